"""The result of one run, for people: the answer first, beside the rival's if there is one."""

from pmd.errors import printable
from pmd_tools.output.numbers import delay_text, energy_text, power_text, share_text, significant
from pmd_tools.output.summary import Summary
from pmd_tools.output.verdict import name_of, other_warnings
from pmd_tools.output.writing import print_json, print_table

Rows = list[tuple[str, ...]]


def print_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    print_verdict(summary)
    print_table(answer_rows(summary))
    print()
    print_table(detail_rows(summary))
    for note in summary["notes"]:
        print(f"note: {printable(note)}")


def print_verdict(result: Summary) -> None:
    """Of a run or a comparison."""
    warnings = (f"warning: {warning}" for warning in other_warnings(result))
    lines = (*warnings, result["verdict"]["text"], *result["verdict"]["remarks"])
    print("\n".join(map(printable, lines)), end="\n\n")


def answer_rows(summary: Summary) -> Rows:
    """A column for the run, and one for its rival."""
    columns = [cells_of(summary, summary["target"])]
    names = [name_of(summary["learner"])]
    if rival := summary.get("rival"):
        columns.append(cells_of(rival, {}))
        names.append(rival["learner"])
    rows = [(key, *(column[key] for column in columns)) for key in columns[0]]
    return [("", *names), *rows]


def cells_of(side: Summary, target: dict[str, float]) -> dict[str, str]:
    def delay(key: str, bound: str = "") -> str:
        text = delay_text(side["delay_ms"][key]) if side["delivered"] else "-"
        return text + (f" (target {target[bound]:,.10g} ms)" if bound in target else "")

    def count(packets: int, among: int) -> str:
        return f"{packets:,}" + (f" ({share_text(packets / among)})" if packets else "")

    energy_nj, late = side["energy_per_bit_nj"], side["past_max_wait"]
    admitted = side["arrived"] - side["dropped"]
    cells = {
        "power": power_text(side["power_mw"]),
        **{
            f"  {part}": power_text(power_mw) if power_mw > 1e-9 else "-"
            for part, power_mw in side["power_parts_mw"].items()
        },
        "mean delay": delay("mean", "delay_ms"),
        "p99 delay": delay("p99"),
        "longest delay": delay("max", "max_wait_ms"),
        **({} if late is None else {"past longest wait": count(late, admitted)}),
        "dropped": count(side["dropped"], side["arrived"]),
        "time on air": share_text(side["air_share"]),
        "energy per bit": "-" if energy_nj is None else energy_text(energy_nj),
    }
    if "battery_days" in side:
        days = side["battery_days"]
        cells["battery life"] = "-" if days is None else f"{significant(days)} days"
    return cells


def detail_rows(summary: Summary) -> Rows:
    target_packets = summary["target"].get("holding_packets")
    unavoidable = summary["dropped_unavoidable"]
    rows: Rows = [
        (
            "run",
            f"{summary['slots']:,} slots, profile {summary['profile']}, "
            f"learner {summary['learner'] or 'none: no daemon answered'}",
        ),
        (
            "packets",
            f"{summary['arrived']:,} arrived, {summary['delivered']:,} delivered, "
            f"{summary['dropped']:,} dropped"
            + (f" ({unavoidable:,} in bursts too large for the buffer)" if unavoidable else "")
            + f", {summary['queued']:,} still queued",
        ),
        ("holding cost", f"{significant(summary['holding_packets'])} packets wait, on average"),
        (
            "buffer cost",
            f"{significant(summary['buffer_cost'])}, with the charge for drops"
            + (f" (target {target_packets:g})" if target_packets else ""),
        ),
        ("time asleep", share_text(summary["sleep_share"])),
    ]
    messages, slots = summary["messages"], summary["slots"] * len(summary.get("links", [1]))
    if messages < slots:
        rows.append(("messages", f"{messages:,} with leases: {messages / slots:.2g} a slot"))
    if battery := summary.get("battery"):
        rest = f"the rest of the device draws {power_text(battery['device_mw'])}"
        size = f"{battery['capacity_mah']:g} mAh at {battery['voltage_v']:g} V"
        rows.append(("battery", f"{size}; {rest if battery['device_mw'] else 'the radio alone'}"))
    # Only a replay has this key, and there no decision can be late.
    if "interrupted" not in summary:
        rows.append(("late decisions", f"{summary['late_decisions']:,}"))
    return rows
