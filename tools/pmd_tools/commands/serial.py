import argparse
import contextlib
import time

from pmd.wire.connection import Connection
from pmd_tools.arguments import daemon_flags, flags
from pmd_tools.board.bridge import Bridge
from pmd_tools.output.writing import print_json

OPERANDS = "--port DEVICE "
EXAMPLE = "pmd serial --port /dev/ttyACM0 --link mote"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--port",
        required=True,
        metavar="DEVICE",
        help="the board's device; a name in /dev/serial/by-id survives unplugging",
    )
    add(
        "--baud",
        type=flags.number(int, 50, 20_000_000),
        default=115_200,
        metavar="N",
        help="the line's rate (default: 115200)",
    )
    add("--wait", action="store_true", help="start even if the device is not there yet")
    flags.add_duration(parser)
    daemon_flags.add_address(parser)
    daemon_flags.add_link(parser)
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    from pmd_tools.board.loop import Loop  # It needs pyserial, and --help must not.

    endpoint = flags.flag_tables(arguments).get("daemon", {}).get("endpoint")
    # A bad address or key is refused now, and not at the board's first frame.
    Connection(endpoint, arguments.key_file).close()
    bridge = Bridge(endpoint, arguments.key_file, arguments.link, arguments.baud)
    loop, timing = Loop(arguments.port, arguments.baud, bridge), bridge.timing
    with contextlib.closing(bridge), contextlib.suppress(KeyboardInterrupt):
        loop.run(arguments.wait, time.monotonic() + arguments.duration_s)
    summary = {
        "link": arguments.link,
        "turns": timing.turns,
        "missed_decisions": timing.missed_decisions,
        "damaged_frames": loop.reader.damaged_frames,
        "uncounted_packets": bridge.ledger.uncounted_packets,
        "turn_bytes": timing.turn_bytes,
        "round_trip_ms": timing.round_trip_ms,
    }
    if arguments.json:
        print_json(summary)
        return
    trip = f"; a round trip took {timing.round_trip_ms:.1f} ms" if timing.round_trip_ms else ""
    print(
        f"{timing.turns:,} turns, {timing.missed_decisions:,} decisions late or lost, "
        f"{loop.reader.damaged_frames:,} damaged frames{trip}"
    )
