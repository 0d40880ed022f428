"""The result of one run, for people: the answer first, beside the rival's if there is one."""

from pmd.errors import printable
from pmd_tools.output.numbers import delay_text, energy_text, power_text, significant
from pmd_tools.output.summary import Summary
from pmd_tools.output.verdict import drop_share, name_of, verdict
from pmd_tools.output.writing import print_json, print_table

Rows = list[tuple[str, ...]]


def print_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    for warning in summary["warnings"]:
        print(f"warning: {printable(warning)}")
    print(printable(verdict(summary)), end="\n\n")
    print_table(answer_rows(summary))
    print()
    print_table(detail_rows(summary))
    for note in summary["notes"]:
        print(f"note: {printable(note)}")


def answer_rows(summary: Summary) -> Rows:
    """A column for the run, and one for its rival."""
    columns = [cells_of(summary, summary["target"])]
    names = [name_of(summary)]
    if rival := summary.get("rival"):
        columns.append(cells_of(rival, {}))
        names.append(rival["learner"])
    rows = [(key, *(column[key] for column in columns)) for key in columns[0]]
    return [("", *names), *rows]


def cells_of(side: Summary, target: dict[str, float]) -> dict[str, str]:
    def delay(key: str, bound: str = "") -> str:
        text = delay_text(side["delay_ms"][key]) if side["delivered"] else "-"
        return text + (f" (target {target[bound]:g} ms)" if bound in target else "")

    energy_nj, share = side["energy_per_bit_nj"], drop_share(side)
    cells = {
        "power": power_text(side["power_mw"]),
        **{
            f"  {part}": power_text(power_mw) if power_mw > 1e-9 else "-"
            for part, power_mw in side["power_parts_mw"].items()
        },
        "mean delay": delay("mean", "delay_ms"),
        "p99 delay": delay("p99"),
        "longest delay": delay("max", "max_wait_ms"),
        "dropped": f"{side['dropped']:,}" + (f" ({significant(100 * share)} %)" if share else ""),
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
        ("time asleep", f"{significant(100 * summary['sleep_share'])} %"),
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
