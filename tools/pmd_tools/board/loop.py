"""Keeps the port open, passes its text to the log and its frames to the bridge."""

import contextlib
import itertools
import time

from pmd.errors import InputError
from pmd.service.log import log
from pmd_tools.board.bridge import Bridge
from pmd_tools.board.frames import Frame, Kind, Reader
from pmd_tools.board.messages import read_hello
from pmd_tools.board.port import Port

IDLE_S, REOPEN_S = 0.5, 0.1
CHECK_EVERY_TURNS = 50
# So long without a frame, on a port that was just opened, suggests a wrong baud rate.
SILENCE_S = 10.0


class Loop:
    def __init__(self, path: str, baud: int, bridge: Bridge) -> None:
        self._path, self._baud, self._bridge = path, baud, bridge
        self.reader = Reader()
        self._checked_turns, self._has_told_trip = 0, False

    def run(self, wait: bool, end_s: float) -> None:
        """Until `end_s` on the monotonic clock. With `wait`, the device need not be there yet."""
        trouble = ""
        while time.monotonic() < end_s:
            try:
                port = Port(self._path, self._baud)
            except InputError as error:
                if not wait:
                    raise
                if trouble != (trouble := str(error).removesuffix(", or give --wait")):
                    log("warning", f"{trouble}. Waiting for it")
                time.sleep(REOPEN_S)
                continue
            wait, trouble = True, ""
            log("info", f"opened {self._path} at {self._baud} baud")
            try:
                with contextlib.closing(port):
                    self._serve(port, end_s)
            except OSError:
                log("warning", f"{self._path} has gone")
                self._bridge.unpair()
                time.sleep(REOPEN_S)
            finally:
                _pass_on(self.reader.rest())

    def _serve(self, port: Port, end_s: float) -> None:
        bridge, opened_s, has_spoken = self._bridge, time.monotonic(), False
        while (left_s := end_s - time.monotonic()) > 0:
            data, read_s = port.read(min(left_s, IDLE_S)), time.monotonic()
            frames, lines = self.reader.feed(data) if data else ([], self.reader.rest())
            # A board that has moved on would ignore all but the last answer.
            reply = b""
            for frame, after in itertools.zip_longest(frames, frames[1:]):
                if after and _is_overtaken(frame, after):
                    continue
                reply = bridge.answer(frame, read_s) or reply
            if reply:
                is_decision = reply[0] == Kind.DECISION
                port.write((bridge.timing.echo(time.monotonic()) if is_decision else b"") + reply)
            _pass_on(lines)
            self._check_timing(port)
            has_spoken = has_spoken or bool(frames)
            if not has_spoken and read_s - opened_s > SILENCE_S:
                bridge.warn(
                    "silence",
                    f"no frame has come from {self._path}; unless the board sleeps, check that its "
                    f"firmware calls pmd_serial_decide, on this line and at {self._baud} baud",
                )

    def _check_timing(self, port: Port) -> None:
        bridge, timing = self._bridge, self._bridge.timing
        if not bridge.daemon or timing.turns < self._checked_turns + CHECK_EVERY_TURNS:
            return
        slot_ms = bridge.daemon.radio.slot_us / 1e3
        if not self._has_told_trip and (trip_ms := timing.round_trip_ms):
            self._has_told_trip = True
            log("info", f"a round trip takes {trip_ms:.1f} ms of the {slot_ms:g} ms slot")
        self._checked_turns = timing.turns
        for cause, text in timing.advice(slot_ms, port.latency_timer).items():
            bridge.warn(cause, text)


def _is_overtaken(frame: Frame, after: Frame) -> bool:
    """Hellos pile up while nobody listens. Unless the board restarted, the later says it all."""
    if not frame.kind == after.kind == Kind.HELLO:
        return False
    first, second = read_hello(frame.numbers), read_hello(after.numbers)
    return bool(first and second and second.report.overtakes(first.report))


def _pass_on(lines: list[str]) -> None:
    for line in lines:
        log("info", f"board: {line}")
