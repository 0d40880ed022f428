"""`pmd serial` as a process, on a pty."""

import contextlib
import json
import os
import random
import select
import sys
import termios
import time

import pytest

from boards import Line, Toy, bridge, run
from pmd import Client
from pmd_tools.board.timing import Timing
from support import PATIENCE_S, daemon, refusal, stop, wait_until


@pytest.fixture
def line(tmp_path):
    with contextlib.closing(Line(tmp_path / "by-id")) as opened:
        yield opened


def ask(toy, line, inside=b""):
    """Whether a decision came. `inside` goes into the middle of the report."""
    board = toy.firmware
    if board.observe(toy.seen):
        return True
    report = board.take()
    os.write(line.fd, report[:5] + inside + report[5:])
    while select.select([line.fd], [], [], 0.05)[0]:
        is_decided = board.receive(os.read(line.fd, 4096))
        os.write(line.fd, board.take())
        if is_decided:
            return True
    return False


def drive(toy, line, slots):
    for slot in range(slots):
        toy.run_slot()
        if slot == slots - 1:
            toy.firmware.end_lease()
        wait_until(lambda: ask(toy, line))


def test_it_survives_what_a_bench_does(code, line, endpoint, tmp_path):
    toy, log = Toy(code, 1), tmp_path / "log"
    serve = ("--profile", "cc2420-within-slot", "--state-dir", tmp_path / "state")

    def away(slots):
        for _ in range(slots):
            toy.run_slot()
            toy.firmware.observe(toy.seen)
        toy.firmware.take()

    settings = termios.tcgetattr(line.device_fd)
    settings[2] |= termios.HUPCL
    termios.tcsetattr(line.device_fd, termios.TCSANOW, settings)
    with bridge(line, endpoint, log, "--baud", 9600) as serial:
        assert not termios.tcgetattr(line.device_fd)[2] & termios.HUPCL
        assert "has it open" in refusal("serial", "--port", line.path)
        wait_until(lambda: not ask(toy, line) and "no daemon" in log.read_text())
        away(20)
        with daemon(endpoint, *serve, budget_ms=0.2) as served:
            drive(toy, line, 150)
            wait_until(lambda: ask(toy, line, b"\x1b[2Jin a frame\x07\n"))
            os.write(line.fd, random.Random(1).randbytes(2000))
            drive(toy, line, 20)
            line.close()
            wait_until(lambda: "Waiting for it" in log.read_text())
            away(100)
            line.plug()
            drive(toy, line, 20)
            stop(served)
        away(30)
        with daemon(endpoint, "--profile", "nrf52840"):
            wait_until(lambda: not ask(toy, line) and toy.firmware.status == 2)
        with daemon(endpoint, *serve, budget_ms=0.2), Client(endpoint) as client:
            drive(toy, line, 20)
            status = client.status(timeout_s=PATIENCE_S)["links"]["default"]
        serial.terminate()
        summary = json.loads(serial.communicate(timeout=PATIENCE_S)[0])
    assert {key: status[key] for key in toy.totals} == toy.totals and not status["clashes"]
    assert serial.returncode == 0 and summary["damaged_frames"] and summary["round_trip_ms"] > 0
    text = log.read_text()
    assert "pmd: board: \\x1b[2Jin a frame\\x07\n" in text
    assert all(row.startswith("pmd: ") and row.isprintable() for row in text.split("\n")[:-1])
    assert "at 9600 baud a turn" in text and "not the daemon's profile nrf52840" in text


def test_a_slow_line_is_named_with_its_cure(tmp_path):
    timer, timing = tmp_path / "latency_timer", Timing(115_200)
    for _ in range(50):
        timing.add_turn(40, 0.001, missed_last=False)
    assert not timing.advice(10, timer)
    assert "rate to 460800" in timing.advice(2, timer)["baud"]

    timer.write_text("16\n")
    now_s = time.monotonic()
    assert timing.echo(now_s) and not timing.echo(now_s + 0.1)
    timing.take_echo((1,), now_s + 0.017)
    for _ in range(50):
        timing.add_turn(40, 0.001, missed_last=True)
    assert timing.round_trip_ms == pytest.approx(17 + 1 + 28 / 11.52)
    advice = timing.advice(10, timer)
    assert f"write 1 to {timer}" in advice["timer"] and "50 of the last 100" in advice["missed"]


def test_bad_input_names_its_cure(tmp_path, line):
    assert "--wait" in refusal("serial", "--port", tmp_path / "absent")
    for path in (tmp_path, os.devnull):
        assert "no serial port" in refusal("serial", "--port", path)
    assert "ipc://" in refusal("serial", "--port", line.path, "--endpoint", "nonsense")


def test_only_running_needs_pyserial():
    program = (
        "import sys; sys.modules['serial'] = None; sys.stderr = sys.stdout\n"
        "from pmd_tools.cli import command_parser, main; command_parser('serial').format_help()\n"
        "sys.exit(main(['serial', '--port', 'absent']) != 1)"
    )
    assert "-m pip install pyserial" in run(sys.executable, "-c", program)
