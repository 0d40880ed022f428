"""The files around a report: what went in, and where it may be written."""

from pathlib import Path

from pmd.config.options import Table
from pmd.errors import InputError

_LISTS = ("periods_ms", "firing_packets", "rates_packets")


def refuse_to_overwrite_input(path: Path, tables: Table, *others: Path | None) -> None:
    traces = (tables.get(f"{kind}_trace", {}).get("file") for kind in ("traffic", "channel"))
    for source in filter(None, (*traces, tables.get("profile"), *others)):
        if path.resolve() == Path(source).resolve():
            raise InputError(f"cannot write {path}: this run also uses it; choose another path")


def sources_text(tables: Table, recording: Path | None = None) -> str:
    """Files go by name alone, since reports are passed on."""
    parts = []
    for kind, default in (("traffic", "poisson"), ("channel", "chain")):
        if f"{kind}_trace" in tables:
            source = Path(tables[f"{kind}_trace"]["file"]).name
        elif recording and kind not in tables:
            source = recording.name
        else:
            settings = {"model": default, **tables.get(kind, {})}
            figures = [f"{key} {v:g}" for key, v in settings.items() if isinstance(v, int | float)]
            figures += [f"{key} {v}" for key, v in settings.items() if key in _LISTS]
            source = ", ".join([f"generated, {settings['model']}", *figures])
        parts.append(f"{kind}: {source}")
    return "; ".join(parts)
