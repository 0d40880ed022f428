import argparse
import contextlib
from pathlib import Path
from typing import Any

from pmd.config.settings import SCENARIO_TABLES, DaemonSettings
from pmd.errors import InputError, printable
from pmd_emulator.scenario import DEFAULT_SLOTS
from pmd_tools.arguments import daemon_flags, flags, scenario_flags
from pmd_tools.export import c_source, origins
from pmd_tools.export.check import Check, Result, check, warnings_of
from pmd_tools.export.draws import MOST_SLOTS, enough_slots, learned_scenario
from pmd_tools.export.sizes import COMPILER, sizes
from pmd_tools.export.trial import settled_tables
from pmd_tools.output.progress import working
from pmd_tools.output.writing import print_json, print_table, refuse_foreign_file, whole_file

COMMON = ("--output", "--link", "--profile", "--delay-target-ms", "--traffic", "--channel")
EXAMPLE = """pmd export --link mote --output firmware/
  pmd export --profile cc2420-within-slot --delay-target-ms 200 --rate 0.1 \
--channel rssi.csv --output firmware/"""
LABELS = {
    "exported": "exported policy",
    "daemon": "daemon",
    "firmware": "tuned firmware rule",
    "drifted": "exported, half the traffic, 3 dB worse",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument(
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help=f"the folder for {' and '.join(c_source.file_names(c_source.DEFAULT_PREFIX))}",
    )
    parser.add_argument(
        "--prefix",
        default=c_source.DEFAULT_PREFIX,
        metavar="NAME_policy",
        help=f"in place of {c_source.DEFAULT_PREFIX} in all names, for a second policy",
    )
    parser.add_argument(
        "--check-slots",
        type=flags.number(int, 500, MOST_SLOTS),
        metavar="N",
        help=f"the check's length (default: {DEFAULT_SLOTS}; more if packets are rare)",
    )
    daemon_flags.add_link(parser)
    group = parser.add_argument_group(
        "a link that has learned",
        "By default the local daemon's. With a profile, a scenario or traces, it learns first.",
    )
    daemon_flags.add_address(group)
    flags.add_section(group, DaemonSettings, "daemon", only=["state_dir"])
    daemon_flags.add_timeout(group, 5, "how long to wait for an answer")
    flags.add_target(parser)
    flags.add_radio(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    prefix = c_source.checked_prefix(arguments.prefix)
    names = c_source.file_names(prefix)
    for name in names:
        refuse_foreign_file(arguments.output / name, c_source.SIGNATURE, "another --output")
    known, unseen, notes = _origin(arguments)
    slots = arguments.check_slots or enough_slots(known.rate_packets)
    with contextlib.ExitStack() as stack:
        paths = {name: stack.enter_context(whole_file(arguments.output / name)) for name in names}
        with working("solving and checking"):
            tables = settled_tables(known)
            found = check(known, tables, unseen or learned_scenario(known, slots, 0), slots)
        files = c_source.files(known, tables, prefix)
        size = sizes(tables, files)
        for name, text in files.items():
            paths[name].write_text(text, "ascii")
    draws = "draws that it did not learn from"
    if unseen is None:
        draws = "fresh draws from the statistics that the link learned, not on its real channel"
    written = [str(arguments.output / name) for name in files]
    facts, warnings = c_source.facts(known), warnings_of(known, found)
    if arguments.json:
        print_json(
            {
                "files": written,
                "learned_on": known.origin,
                "checked_on": "learned statistics" if unseen is None else "unseen draws",
                "check_slots": slots,
                **{key: _plain(value) for key, value in found._asdict().items()},
                **size._asdict(),
                "warnings": warnings,
                "notes": notes,
            }
        )
        return
    print_table([(f"{label}:", text) for label, text in facts.items()])
    print(f"\nChecked for {slots:,} slots on {draws}:")
    _print_check(found)
    flash = f"{size.flash_bytes:,} bytes of flash"
    if size.flash_is_estimate:
        flash = f"about {flash} (an estimate; install {COMPILER} to measure it)"
    lines = [
        "",
        f"On a Cortex-M0 it takes {flash} and {size.ram_bytes} bytes of RAM.",
        f"With its leases, it was called in {100 * found.call_share:.3g}% of the slots.",
        *(f"warning: {warning}" for warning in warnings),
        *(f"note: {note}" for note in notes),
        f"wrote {' and '.join(written)}",
    ]
    print("\n".join(map(printable, lines)))


def _origin(arguments: argparse.Namespace) -> origins.Origin:
    given, link = flags.flag_tables(arguments), arguments.link
    places = given.get("daemon", {})
    describes_run = given.keys() & {"profile", "radio", "trace", *SCENARIO_TABLES}
    if len(places) + bool(describes_run) > 1:
        raise InputError(
            "give one thing to export: --endpoint, --state-dir, or a profile with a scenario or "
            "traces; a link brings its own profile, traffic and channel"
        )
    tables = scenario_flags.tables(arguments)
    if not places and (describes_run or tables.keys() & {*SCENARIO_TABLES}):
        origin = origins.from_scenario(tables, link)
    elif "state_dir" in places:
        origin = origins.from_state_folder(Path(places["state_dir"]), link)
    else:
        with daemon_flags.connect(arguments) as connection:
            origin = origins.from_daemon(connection, link, arguments.timeout_s)
    return origin._replace(known=origins.retargeted(origin.known, given.get("target", {})))


def _plain(value: Result | float | None) -> Any:
    return value._asdict() if isinstance(value, Result) else value


def _print_check(found: Check) -> None:
    rows = [("", "power mW", "delay ms", "longest ms", "dropped")]
    for key, label in LABELS.items():
        result: Result | None = getattr(found, key)
        if result is None:
            rows.append((label, "out of reach", "", "", ""))
            continue
        longest = "" if result.longest_wait_ms is None else f"{result.longest_wait_ms:,.0f}"
        power, delay = f"{result.power_mw:.4g}", f"{result.delay_ms:,.1f}"
        rows.append((label, power, delay, longest, f"{result.drop_share:.2%}"))
    print_table(rows)
