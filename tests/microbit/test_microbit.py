"""The example firmware on QEMU's micro:bit: it learns over the line, and then runs with no host."""

import contextlib
import ctypes
import json
import os
import random
import re
import select
import subprocess
import time
from unittest import mock

import pytest

from boards import UNKNOWN_US, Air, Line, Seen, Told, bridge, fields, load, run, write_library
from pmd import Client
from pmd_tools.board.frames import END, Kind, Reader
from pmd_tools.board.radio import whole_dbm
from support import PATIENCE_S, ROOT, daemon, pmd, stop

FIRMWARE = ROOT / "emulator/microbit"
SLOTS = 3000 if os.environ.get("SHORT") else 12_000
SLOT_MS, TARGET_MS = 10, 100
PROFILE = ("--profile", "cc2420-within-slot")
SERVE = (*PROFILE, "--delay-target-ms", TARGET_MS)
QEMU = ("qemu-system-arm", "-machine", "microbit", "-nodefaults", "-display", "none")
TOTALS = "arrived delivered dropped waited_slots energy_uj"
COUNTS = ("arrived", "delivered", "dropped")


class Radio(ctypes.Structure):
    _fields_ = (
        *(("seen", Seen), ("air", Air)),
        *fields(ctypes.c_uint32, f"{TOTALS} energy_rest_nj draw drift fade"),
    )


@pytest.fixture
def library(tmp_path):
    return write_library(tmp_path / "library", *PROFILE)


@pytest.fixture
def line(tmp_path):
    with contextlib.closing(Line(tmp_path / "port")) as opened:
        yield opened


def build(library, defines, *words):
    output = library / "firmware.elf"
    settings = (f"LIBRARY={library}", f"OUTPUT={output}", f"DEFINES={defines}", *words)
    run("make", "-C", FIRMWARE, *settings)
    return output


class Damage:
    """Flips a bit in one frame of 100."""

    def __init__(self, seed):
        self._draw, self._held, self.frames, self.damaged = random.Random(seed), bytearray(), 0, 0

    def __call__(self, data):
        passed = bytearray()
        for byte in data:
            if byte >= 0x80:
                self._held.append(byte)
            else:
                passed.append(byte)
            if byte == END:
                self.frames += 1
                if self.frames % 100 == 0:
                    self._held[self._draw.randrange(len(self._held))] ^= 1 << self._draw.randrange(
                        7
                    )
                    self.damaged += 1
                passed += self._held
                self._held.clear()
        return bytes(passed)


class Board:
    """QEMU, with its UART relayed to `line`. `totals` has what it has logged, by slots."""

    def __init__(self, firmware, line=None, up=bytes, down=bytes):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self._qemu = subprocess.Popen([*QEMU, "-serial", "stdio", "-kernel", firmware], **pipes)
        self._line, self._up, self._down = line, up, down
        self._readers, self.totals, self.frames = (Reader(), Reader()), {}, []

    def run_until(self, slots):
        sources = [self._qemu.stdout, *([self._line.fd] if self._line else [])]
        began_s = time.monotonic()
        while slots not in self.totals:
            assert time.monotonic() < began_s + PATIENCE_S * (1 + len(self.totals)), self.totals
            assert self._qemu.poll() is None, self.totals
            for source in select.select(sources, [], [], 1)[0]:
                if source is self._qemu.stdout:
                    data = source.read(4096)
                    self._note(0, data)
                    if self._line:
                        os.write(self._line.fd, self._up(data))
                else:
                    data = os.read(source, 4096)
                    self._note(1, data)
                    self._qemu.stdin.write(self._down(data))
        return self.totals[slots]

    def _note(self, direction, data):
        frames, lines = self._readers[direction].feed(data)
        self.frames += frames
        for text in lines:
            totals = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", text)}
            self.totals[totals.pop("slots")] = totals

    def close(self):
        with self._qemu:
            self._qemu.kill()


def over_zeromq(library, endpoint):
    """The totals of the same radio, built for this host, under the Python client."""
    code, radio, states = load(library, FIRMWARE / "radio.c"), Radio(), ["on", "off"]
    code.radio_init(ctypes.byref(radio))
    # Either client ends a lease when its list of arrivals is full, and the library's is shorter.
    most = int(re.search(r"ARRIVALS (\d+)", (library / "src/pmd_serial.h").read_text())[1])
    with (
        mock.patch("pmd.wire.lease.MAX_ARRIVAL_ENTRIES", most),
        Client(endpoint, link="zeromq", leases=True) as client,
    ):
        for _ in range(SLOTS):
            seen = {name: getattr(radio.seen, name) for name, _ in Seen._fields_}
            seen["radio"], awake_us = states[radio.seen.radio], radio.air.awake_us
            awake_us = None if awake_us == UNKNOWN_US else awake_us
            made = client.observe(**seen, awake_us=awake_us, timeout_s=PATIENCE_S)
            told = Told(made.packets, states.index(made.switch), 0, whole_dbm(made.tx_power_w))
            code.radio_run_slot(ctypes.byref(radio), ctypes.byref(told))
    return {name: getattr(radio, name) for name in TOTALS.split()}


def link_status(endpoint):
    with Client(endpoint) as client:
        return client.status(timeout_s=PATIENCE_S)["links"]["default"]


def power_and_delay(totals, first_slot, last_slot):
    change = {key: totals[last_slot][key] - totals[first_slot][key] for key in totals[last_slot]}
    power_mw = change["energy_uj"] / (SLOT_MS * (last_slot - first_slot))
    return power_mw, SLOT_MS * change["waited_slots"] / change["delivered"]


def test_it_learns_as_over_zeromq_and_then_runs_with_no_host(library, line, endpoint, tmp_path):
    lock_step = f"-DSLOTS={SLOTS} -DLOCK_STEP_US=1000000"
    firmware, log = build(library, f"{lock_step} -DPATIENT"), tmp_path / "log"
    with daemon(endpoint, *SERVE), bridge(line, endpoint, log) as serial:
        with contextlib.closing(Board(firmware, line)) as paired:
            totals = paired.run_until(SLOTS)
        assert totals == over_zeromq(library, endpoint)
        status = link_status(endpoint)
        assert [status[key] for key in COUNTS] == [totals[key] for key in COUNTS]
        assert status["leased_slots"] and not (status["gaps"] or status["clashes"])
        serial.terminate()
        summary = json.loads(serial.communicate(timeout=PATIENCE_S)[0])
        policy = tmp_path / "policy"
        result = pmd("export", "--endpoint", endpoint, "--check-slots", 500, "--output", policy)
        assert result.returncode == 0, result.stderr
    assert f"board: slots=500 arrived={paired.totals[500]['arrived']} " in log.read_text()

    with contextlib.closing(Board(build(library, lock_step, f"POLICY={policy}"))) as alone:
        alone.run_until(SLOTS)
    assert not alone.frames
    # The daemon's first slots, in which it knew nothing, would flatter the policy.
    daemon_mw, daemon_ms = power_and_delay(paired.totals, SLOTS // 3, SLOTS)
    policy_mw, policy_ms = power_and_delay(alone.totals, SLOTS // 3, SLOTS)
    reports = [f for f in paired.frames if f.kind == Kind.REPORT and f.numbers[1] == 1]
    decisions = [f for f in paired.frames if f.kind == Kind.DECISION]
    turn_bytes = sum(max(frame.size_bytes for frame in each) for each in (reports, decisions))
    print(
        f"\n{SLOTS:,} slots, the same as over ZeroMQ: {totals}\n"
        f"a turn without a lease: at most {turn_bytes} bytes; bridge: {summary}\n"
        f"daemon {daemon_mw:.3f} mW at {daemon_ms:.1f} ms; exported policy {policy_mw:.3f} mW at "
        f"{policy_ms:.1f} ms: {policy_mw / daemon_mw:.3f} x"
    )
    assert turn_bytes <= 48
    assert policy_mw <= 1.05 * daemon_mw and policy_ms <= 1.1 * TARGET_MS


def test_it_keeps_its_target_through_damage_and_resets(library, line, endpoint, tmp_path):
    slots, log = SLOTS // 2, tmp_path / "log"
    firmware = build(library, f"-DSLOTS={slots} -DLOCK_STEP_US=50000")
    up, down, serve = Damage(1), Damage(2), (*SERVE, "--state-dir", tmp_path / "state")
    with contextlib.ExitStack() as stack:
        served = stack.enter_context(daemon(endpoint, *serve))
        serial = stack.enter_context(bridge(line, endpoint, log))
        with contextlib.closing(Board(firmware, line, up, down)) as board:
            board.run_until(500)
            serial.kill()
            stack.enter_context(bridge(line, endpoint, log))
            lives = [board.run_until(slots)]
        os.write(line.fd, bytes([Kind.REPORT, 0x85]))  # The reset cuts a frame short.
        with contextlib.closing(Board(firmware, line, up, down)) as board:
            board.run_until(500)
            stop(served)
            stack.enter_context(daemon(endpoint, *serve))
            lives.append(board.run_until(slots))
        status = link_status(endpoint)
    totals = {key: sum(life[key] for life in lives) for key in lives[0]}
    delay_ms = SLOT_MS * totals["waited_slots"] / totals["delivered"]
    print(
        f"\n{up.damaged + down.damaged} of {up.frames + down.frames:,} frames damaged; the board, "
        f"the bridge and the daemon restarted: {delay_ms / TARGET_MS:.3f} x the target, {totals}"
    )
    assert up.damaged and down.damaged and delay_ms <= 1.1 * TARGET_MS
    assert [status[key] for key in COUNTS] == [totals[key] for key in COUNTS]
    assert "Traceback" not in log.read_text()


def test_by_its_own_timer_every_packet_is_counted(library, line, endpoint, tmp_path):
    """However many decisions are late on this machine."""
    firmware = build(library, "-DSLOTS=200")
    with daemon(endpoint, *SERVE), bridge(line, endpoint, tmp_path / "log"):
        with contextlib.closing(Board(firmware, line)) as board:
            totals = board.run_until(200)
        status = link_status(endpoint)
    assert totals["delivered"] and [status[k] for k in COUNTS] == [totals[k] for k in COUNTS]
