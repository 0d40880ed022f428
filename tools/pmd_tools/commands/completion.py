import argparse

from pmd.config.profile import shipped_profiles
from pmd_tools import cli
from pmd_tools.arguments import flags

OPERANDS = "SHELL "
EXAMPLE = """pmd completion bash > ~/.local/share/bash-completion/completions/pmd
  pmd completion zsh > /usr/local/share/zsh/site-functions/_pmd
  pmd completion fish > ~/.config/fish/completions/pmd.fish"""
SHELLS = ("bash", "zsh", "fish")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", **flags.one_of(*SHELLS), metavar="SHELL", help=", ".join(SHELLS))


def run(arguments: argparse.Namespace) -> None:
    """The script is static, so that a Tab starts no Python, which is slow on a small host."""
    # Imported late, so that --help works without the extra.
    import shtab

    paths = {"FILE": shtab.FILE, "RECORDING": shtab.FILE, "DIR": shtab.DIR}
    parsers = {name: cli.command_parser(name) for name in cli.COMMANDS}
    for name, parser in parsers.items():
        for action in parser._actions:
            # These choices would refuse a user's own file, so only this parser has them.
            if action.dest == "profile" or (name, action.dest) == ("profiles", "name"):
                action.choices = list(shipped_profiles())
            elif kind := paths.get("FILE" if action.dest == "port" else str(action.metavar)):
                vars(action)["complete"] = kind
    print(shtab.complete(cli.main_parser(parsers), arguments.shell))
