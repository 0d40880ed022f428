"""One module a subcommand, each with `EXAMPLE`, `add_arguments(parser)` and `run(arguments)`."""
