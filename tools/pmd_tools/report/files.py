"""Where a report may be written."""

from pathlib import Path

from pmd.config.options import Table
from pmd.errors import InputError


def refuse_to_overwrite_input(path: Path, tables: Table, *others: Path | None) -> None:
    traces = (tables.get(f"{kind}_trace", {}).get("file") for kind in ("traffic", "channel"))
    for source in filter(None, (*traces, tables.get("profile"), *others)):
        if path.resolve() == Path(source).resolve():
            raise InputError(f"cannot write {path}: this run also uses it; choose another path")
