"""The `pmd` command, analysis, reports and benchmarks. Not a public API."""
