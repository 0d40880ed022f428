import argparse
from pathlib import Path
from typing import Any

import numpy as np

from pmd.config.options import Table
from pmd.config.profile import Profile
from pmd.config.settings import build_config
from pmd.errors import InputError, printable
from pmd_emulator.generated import generated_channel
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_emulator.sources import values
from pmd_tools.arguments import flags, scenario_flags
from pmd_tools.output.progress import working
from pmd_tools.output.writing import print_json, print_table, whole_file
from pmd_tools.report.files import refuse_to_overwrite_input
from pmd_traces.loading import KINDS, Trace, load_trace, readable_time_unit
from pmd_traces.slots.overload import capacity_packets, load_warnings, measure_load
from pmd_traces.slots.slot_csv import MAX_CONVERTED_SLOTS, write_slot_csv

OPERANDS = "{info,convert} [FILE] "
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
COMMON = ("--kind", "--select", "--time-column", "--value-column", "--plot", "--output")
EXAMPLE = """pmd trace info YOUR.pcap --kind traffic --select 10.0.0.2
  pmd trace info YOUR-CONSOLE.log --kind channel --plot levels.png
  pmd trace convert --traffic YOUR.pcap --channel YOUR-RSSI.csv --output slots.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        **flags.one_of("info", "convert"),
        help="show how a file is read, or write it by slot",
    )
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="the trace, or - for standard input"
    )
    parser.add_argument("--kind", **flags.one_of(*KINDS), help="what FILE holds")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="for convert: the CSV to write"
    )
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path("trace.png"),
        metavar="FILE",
        help="for info: draw the samples in a .png, .svg or .pdf file (default: trace.png)",
    )
    flags.add_json(parser)
    flags.add_section(parser, RunSettings, "run", only=["slots"])
    flags.add_section(parser, TrafficSettings, "traffic", only=["frames_per_s"])
    flags.add_radio(parser)
    scenario_flags.add_traces(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot and (
        arguments.action != "info" or arguments.plot.suffix.lower() not in PLOT_SUFFIXES
    ):
        raise InputError(
            f"--plot is for info, and names the picture to write: {', '.join(PLOT_SUFFIXES)}"
        )
    if arguments.file:
        if not arguments.kind:
            raise InputError("say what the file holds, with --kind traffic or --kind channel")
        if getattr(arguments, f"{arguments.kind}_trace.file"):
            raise InputError(f"FILE and --{arguments.kind} name two files; give one of them")
        setattr(arguments, f"{arguments.kind}_trace.file", arguments.file)
    tables = scenario_flags.tables(arguments)
    profile = build_config(tables).profile
    kinds = [kind for kind in KINDS if f"{kind}_trace" in tables]
    if arguments.action == "info" and arguments.kind in kinds:
        kinds = [arguments.kind]
    if not kinds or (arguments.action == "info" and len(kinds) > 1):
        raise InputError(
            f"give one trace: pmd trace {arguments.action} FILE --kind traffic|channel"
        )
    if (arguments.action == "convert") != bool(arguments.output):
        raise InputError("convert needs --output FILE, and info takes none")
    if arguments.action == "convert":
        _convert(arguments, tables, profile, kinds)
        return
    with working("reading"):
        if arguments.plot:
            refuse_to_overwrite_input(arguments.plot, tables, arguments.config)
            info = _plotted_info(arguments.plot, kinds[0], tables, profile)
        else:
            info = _info(load_trace(kinds[0], tables, profile), profile)
    if arguments.json:
        print_json(info)
    else:
        _print(info["warnings"], _rows(info), info["notes"])


def _info(trace: Trace, profile: Profile) -> dict[str, Any]:
    info = {**trace.info, "profile": profile.name}
    if info["kind"] == "traffic":
        capacity = capacity_packets(profile, generated_channel(profile, ChannelSettings()), 20_000)
        load = measure_load(profile, trace.source, trace.slots, capacity)
        info["warnings"] = load_warnings(load, profile, logged=True) + info["warnings"]
        info["largest_burst_packets"] = load.burst_packets
        info["buffer_needed_packets"] = load.backlog_packets
    return info


def _plotted_info(path: Path, kind: str, tables: Table, profile: Profile) -> dict[str, Any]:
    from pmd_tools.report.trace_plot import trace_figure

    with whole_file(path) as scratch:
        trace = load_trace(kind, tables, profile)
        name = Path(tables[f"{kind}_trace"]["file"]).name
        trace_figure(trace, name, profile).savefig(scratch, dpi=110)
    return {**_info(trace, profile), "plot": str(path)}


def _rows(info: dict[str, Any]) -> list[tuple[str, str]]:
    gaps, unit = info["gaps"], info["value_unit"]
    time = f"{info['time_column']}, read as {info['time_unit']}"
    rows = [
        ("format", info["format"]),
        ("time", time if info["time_column"] else "evenly spaced, as given"),
        ("value", f"{info['value_column'] or 'one a row'}, read as {info['value_unit']}"),
        ("samples", f"{info['samples']:,} over {_duration(info['duration_s'])}"),
        *(
            ("" if n else "first samples", f"at {s['time_s']:.9g} s: {s['value']:.9g} {unit}")
            for n, s in enumerate(info["first_samples"])
        ),
        ("slots", f"{info['slots']:,}, of profile {info['profile']}"),
        ("gaps", f"{gaps['count']:,}; the longest step is {gaps['longest_s']:.4g} s"),
        *(("skipped", f"{count:,}: {why}") for why, count in info["skipped"].items()),
        *([("plot", info["plot"])] if "plot" in info else []),
    ]
    if info["kind"] == "channel":
        return [*rows, ("mean", f"{info['mean_value']:.4g} {unit}")]
    return [
        *rows,
        ("mean", f"{info['mean_mbit_s']:.3g} Mbit/s"),
        ("largest burst", f"{info['largest_burst_packets']:,} packets in a slot"),
        (
            "buffer needed",
            f"{info['buffer_needed_packets']:,} packets, with the link at full speed",
        ),
    ]


def _duration(duration_s: float) -> str:
    unit, unit_s = readable_time_unit(duration_s)
    return f"{duration_s:.8g} s" + (f" ({duration_s / unit_s:.3g} {unit})" if unit_s > 1 else "")


def _convert(
    arguments: argparse.Namespace, tables: Table, profile: Profile, kinds: list[str]
) -> None:
    if "device" in tables.get("traffic_trace", {}):
        raise InputError(
            "the per-slot CSV has no column for other packets; replay the trace as it is, with "
            "--device, or keep one direction with --select"
        )
    refuse_to_overwrite_input(arguments.output, tables, arguments.config)
    with whole_file(arguments.output) as scratch, working("converting"):
        traces = {kind: load_trace(kind, tables, profile) for kind in kinds}
        if not (slots := getattr(arguments, "run.slots")):
            first = traces[kinds[0]] = traces[kinds[0]].played_once()
            slots = first.slots
        if slots > MAX_CONVERTED_SLOTS:
            raise InputError(
                f"{slots:,} slots are over the limit of {MAX_CONVERTED_SLOTS:,} rows; convert the "
                "start with --slots, or replay the trace as it is"
            )
        streams = {k: values(trace.source, np.random.default_rng(0)) for k, trace in traces.items()}
        write_slot_csv(scratch, streams, slots, profile.slot_ms)
    notes = [f"{k}: {note}" for k, trace in traces.items() for note in trace.notes()]
    notes += [f"{k}: the trace loops" for k, trace in traces.items() if trace.slots < slots]
    warnings = [f"{k}: {text}" for k, trace in traces.items() for text in trace.info["warnings"]]
    if arguments.json:
        file = str(arguments.output)
        print_json({"file": file, "slots": slots, "warnings": warnings, "notes": notes})
    else:
        _print(warnings, [("wrote", f"{slots:,} slots to {arguments.output}")], notes)


def _print(warnings: list[str], rows: list[tuple[str, str]], notes: list[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}")
    print_table(rows)
    for note in notes:
        print(f"note: {printable(note)}")
