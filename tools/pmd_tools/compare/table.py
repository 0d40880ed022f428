"""A comparison for people."""

from pmd.errors import printable
from pmd_tools.compare.curve import MOST_DROP_SHARE, Criterion
from pmd_tools.compare.ladders import setting_text
from pmd_tools.compare.results import Result
from pmd_tools.output.numbers import count_text, decimals, delay_text
from pmd_tools.output.summary_text import print_verdict
from pmd_tools.output.verdict import name_of
from pmd_tools.output.writing import print_table

_LIMIT_REMARKS = {
    "optimum": "limit: the best in the long run",
    "clairvoyant": "limit: knows all arrivals and gains ahead",
}


def print_comparison(result: Result) -> None:
    print_verdict(result)
    print(printable(heading(result)), end="\n\n")
    print_table(table_rows(result))
    print()
    for note in result["notes"]:
        print(f"note: {printable(note)}")
    if result["files"]:
        print(printable(f"wrote {' and '.join(result['files'].values())}"))


def _criterion(result: Result) -> Criterion:
    delay_ms = result["target"].get("delay_ms")
    return Criterion(delay_ms or result["target"]["holding_packets"], bool(delay_ms))


def heading(result: Result) -> str:
    count, max_wait_ms = len(result["seeds"]), result["target"].get("max_wait_ms")
    longest = f" and a longest wait of {max_wait_ms:,.10g} ms" if max_wait_ms else ""
    return (
        f"Power at {_criterion(result)}{longest}: profile {result['profile']}, "
        f"{result['slots']:,} slots, "
        + (f"{count} seeds, 95 % intervals" if count > 1 else "1 seed")
    )


def table_rows(result: Result) -> list[tuple[str, ...]]:
    limits = result["limits"]
    limit_name = next((name for name in limits if limits[name]["power_mw"]), None)
    first, named = next(iter(result["policies"])), {**result["policies"], **limits}
    # One more place than the least power needs, since leads are small.
    places = 1 + max(decimals(row["power_mw"] or 0) for row in named.values())
    rows: list[tuple[str, ...]] = [
        ("policy", "power, mW", f"over {name_of(first)}", f"x {limit_name or 'limit'}", "remarks")
    ]
    for name, row in named.items():
        power_mw = row["power_mw"]
        rows.append(
            (
                name_of(name),
                _with_interval(power_mw, row["ci95_mw"], places),
                _with_interval(
                    row.get("over_first_mw"), row.get("over_first_ci95_mw"), places, "+"
                ),
                f"{power_mw / limits[limit_name]['power_mw']:.3f}"
                if power_mw is not None and limit_name
                else "-",
                _remark(name, row, _criterion(result), len(result["seeds"])),
            )
        )
    return rows


def _with_interval(
    mean: float | None, half_width: float | None, places: int, sign: str = ""
) -> str:
    if mean is None:
        return "-"
    spread = "" if half_width is None else f" +/- {half_width:.{places}f}"
    return f"{mean:{sign}.{places}f}{spread}"


def _remark(name: str, row: Result, criterion: Criterion, seed_count: int) -> str:
    if name in _LIMIT_REMARKS:
        return _LIMIT_REMARKS[name] if row["power_mw"] is not None else "cannot reach the target"
    reached = f"cost {row['buffer_cost']:.2f}"
    if criterion.by_delay:
        reached = delay_text(row["mean_delay_ms"])
        if row["drop_share"] > MOST_DROP_SHARE:
            reached += f", {100 * row['drop_share']:.3g} % dropped"
    parts = [setting_text(row["first_seed_run"]["setting"])]
    for key, words in (
        ("seeds_out_of_reach", "cannot reach"),
        ("seeds_under_target", "stays under"),
    ):
        if row[key] == seed_count:
            parts.append(f"{words} the target: {reached}")
        elif row[key]:
            parts.append(f"{words} the target in {row[key]} of {seed_count} seeds")
    if row["past_max_wait"]:
        parts.append(f"{count_text(row['past_max_wait'])} past the longest wait")
    return "; ".join(filter(None, parts))
