"""What the tests of the serial line share: the library as built for this host, and a line."""

import contextlib
import ctypes
import os
import pty
import random
import subprocess
import tty
from collections import Counter
from pathlib import Path

from support import PATIENCE_S, ROOT, pmd, started, wait_until

WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
VECTORS = ROOT / "docs/serial-v1-vectors.tsv"
UNKNOWN_US = 2**32 - 1


def fields(kind, names):
    return [(name, kind) for name in names.split()]


class Seen(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_uint32, "slot buffer"),
        *fields(ctypes.c_int32, "gain_db"),
        *fields(ctypes.c_uint32, "gain_age_slots radio arrived dropped sent delivered"),
    )


class Air(ctypes.Structure):
    _fields_ = fields(ctypes.c_uint32, "awake_us other_packets")


class Told(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_uint16, "packets"),
        *fields(ctypes.c_uint8, "power_state mode"),
        *fields(ctypes.c_int16, "tx_power_dbm"),
        *fields(ctypes.c_uint16, "lease_slots lease_packets"),
    )


def run(*words, **options):
    options = {"capture_output": True, "text": True, "timeout": 4 * PATIENCE_S, **options}
    result = subprocess.run(list(map(str, words)), **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def write_library(folder, *words):
    result = pmd("library", "--output", folder, *words)
    assert result.returncode == 0, result.stderr
    return folder


def load(library, source):
    output = library / f"{Path(source).stem}.so"
    flags = ("-std=c99", "-shared", "-fPIC", *WARNINGS, f"-I{library}/src")
    run("gcc", *flags, source, "-o", output)
    return ctypes.CDLL(str(output))


class Line:
    """A pty under a name that stays, as in /dev/serial/by-id. `fd` is the board's end."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.fd, self.device_fd = pty.openpty()
        tty.setraw(self.device_fd)
        os.set_blocking(self.fd, False)
        self.path.symlink_to(os.ttyname(self.device_fd))

    def close(self):
        self.path.unlink()
        os.close(self.fd)
        os.close(self.device_fd)


@contextlib.contextmanager
def bridge(line, endpoint, log, *words):
    """A `pmd serial` process that has opened the line, and adds to the file `log`."""
    with log.open("a") as file:
        before = log.read_text().count("opened")
        words = ("serial", "--port", line.path, "--endpoint", endpoint, "--json", *words)
        with started(*words, stderr=file) as process:
            wait_until(lambda: process.poll() or log.read_text().count("opened") > before)
            assert process.poll() is None, log.read_text()
            yield process


class Firmware:
    """One link of the C library. `written` has the bytes that it has put on the line."""

    def __init__(self, code):
        self._code, self._link = code, (ctypes.c_uint64 * 64)()
        self.written, self.told = bytearray(), Told()
        put = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint8)
        self._put = put(lambda _, byte: self.written.append(byte))
        code.pmd_serial_init(self._link, self._put, None, None)

    @property
    def status(self):
        return bytes(self._link)[0]

    def observe(self, seen, air=None):
        """True if a lease decides the slot."""
        pointers = ctypes.byref(seen), air and ctypes.byref(air), ctypes.byref(self.told)
        return bool(self._code.pmd_serial_observe(self._link, *pointers))

    def receive(self, data):
        """True if the slot's decision was among the bytes."""
        told = ctypes.byref(self.told)
        return sum(self._code.pmd_serial_receive(self._link, byte, told) for byte in data) > 0

    def end_lease(self):
        self._code.pmd_serial_end_lease(self._link)

    def take(self):
        data = bytes(self.written)
        self.written.clear()
        return data


class Toy:
    """A radio around a Firmware, with random traffic and loss. `totals` is the truth."""

    def __init__(self, code, seed, rate=0.4, first_slot=0, capacity=25):
        self.firmware, self.seen = Firmware(code), Seen(first_slot, 0, -80)
        self._draw, self._rate, self._capacity = random.Random(seed), rate, capacity
        self.totals = Counter(arrived=0, dropped=0, delivered=0)

    def run_slot(self, is_jammed=False):
        seen, told, draw = self.seen, self.firmware.told, self._draw
        seen.sent, seen.radio = told.packets, told.power_state
        seen.delivered = 0 if is_jammed else sum(draw.random() < 0.95 for _ in range(seen.sent))
        seen.arrived = draw.choice([1, 1, 1, 3]) * (draw.random() < self._rate)
        offered = seen.buffer - seen.delivered + seen.arrived
        seen.buffer, seen.dropped = min(offered, self._capacity), max(offered - self._capacity, 0)
        seen.slot += 1
        self.totals.update({name: getattr(seen, name) for name in self.totals})
