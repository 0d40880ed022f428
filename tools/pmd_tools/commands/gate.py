import argparse
import contextlib
import signal
import socket
from collections.abc import Iterator

from pmd.errors import PmdError
from pmd.wire.addresses import local_endpoint, split_endpoint
from pmd_tools.arguments import daemon_flags, flags
from pmd_tools.gate.flags import add_policy, interface_name, policy_of
from pmd_tools.gate.kernel.interface import require_capabilities, require_interface
from pmd_tools.gate.kernel.queue import usual_number
from pmd_tools.gate.kernel.tap import Tap
from pmd_tools.gate.kernel.valve import Valve
from pmd_tools.gate.loop import Gate, Options
from pmd_tools.gate.saving import saving_text
from pmd_tools.output.writing import print_json
from pmd_tools.process.interrupts import STOP_SIGNALS

OPERANDS = "--interface NAME "
COMMON = ("--interface", "--dry-run", "--duration-s", "--pass-port")
EXAMPLE = "pmd gate --interface wlan0 --dry-run --duration-s 600"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--interface", type=interface_name, required=True, metavar="NAME", help="such as wlan0")
    add("--wait", action="store_true", help="start even if the interface is not there yet")
    add("--dry-run", action="store_true", help="hold nothing, and say what holding would save")
    add(
        "--max-hold-ms",
        type=flags.number(float, 1, 3_600_000),
        metavar="MS",
        help="the longest hold, whatever the daemon says "
        "(default: the link's longest wait, or 3 x its delay target, or 10000)",
    )
    flags.add_duration(parser)
    add("--endpoint", metavar="ADDRESS", help="the daemon's socket (default: the local daemon's)")
    add(
        "--link",
        type=daemon_flags.link_name,
        metavar="NAME",
        help="the link's name (default: the interface's, with -dry-run added in a dry run)",
    )
    add(
        "--queue-number",
        type=flags.number(int, 0, 65535),
        metavar="N",
        help="the NFQUEUE to use (default: one made from the interface's name)",
    )
    flags.add_json(parser)
    add_policy(parser)


def run(arguments: argparse.Namespace) -> None:
    interface, is_dry_run = arguments.interface, arguments.dry_run
    link = arguments.link or interface + "-dry-run" * is_dry_run
    max_hold_s = arguments.max_hold_ms and arguments.max_hold_ms / 1e3
    policy = policy_of(arguments)
    options = Options(interface, arguments.endpoint, link, policy, max_hold_s, is_dry_run)
    split_endpoint(arguments.endpoint or local_endpoint())
    if not arguments.wait:
        require_interface(interface)
    # Only the queue tells whose a packet is.
    needs_valve = not is_dry_run or policy.needs_users
    require_capabilities(*["CAP_NET_ADMIN"] * needs_valve, "CAP_NET_RAW")
    with contextlib.ExitStack() as stack:
        stop_fd, valve = stack.enter_context(_stop_signals()), None
        if needs_valve:
            number = arguments.queue_number
            valve = Valve(interface, usual_number(interface) if number is None else number)
            stack.callback(valve.close)
        gate = Gate(options, stack.enter_context(contextlib.closing(Tap(interface))), valve)
        gate.run(stop_fd, arguments.duration_s)
    summary = gate.saving.summary()
    if summary is None and is_dry_run:
        raise PmdError(f"nothing was measured: {gate.trouble or 'the daemon stopped answering'}")
    if arguments.json:
        print_json({"link": link, "dry_run": is_dry_run, **(summary or {})})
    elif summary:
        print(saving_text(summary, is_dry_run))


@contextlib.contextmanager
def _stop_signals() -> Iterator[int]:
    """Yields a file that a signal makes readable, so that the gate stops between two packets."""
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        before = signal.set_wakeup_fd(writer.fileno())
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda *_: None)
        try:
            yield reader.fileno()
        finally:
            signal.set_wakeup_fd(before)
