"""Answers a board's frames with the daemon's decisions."""

import time
from pathlib import Path

from pmd.errors import NoReplyError, ProtocolError
from pmd.service.log import log
from pmd_tools.board.daemon import Daemon
from pmd_tools.board.frames import Frame, Kind, encode
from pmd_tools.board.ledger import Ledger
from pmd_tools.board.messages import OFFSET_DB, VERSION, Reason, Report, read_hello, read_report
from pmd_tools.board.radio import whole_dbm
from pmd_tools.board.timing import Timing

RETRY_S = 0.1
REMIND_S = 600.0
ECHOED_SLOTS = 2048
MOST_LEASE = 2**16 - 1
REBUILD = "write the library again with `pmd library`, and rebuild the firmware"


class Bridge:
    def __init__(self, endpoint: str | None, key_file: Path | None, link: str, baud: int) -> None:
        self._endpoint, self._key_file, self._link = endpoint, key_file, link
        self.ledger, self.timing = Ledger(link), Timing(baud)
        self.daemon: Daemon | None = None
        self._is_paired = False
        self._retry_at_s = 0.0
        self._warned_s: dict[str, float] = {}

    def warn(self, cause: str, text: str) -> None:
        """A lasting fault recurs in every slot, and is logged only now and then."""
        if time.monotonic() - self._warned_s.get(cause, -REMIND_S) >= REMIND_S:
            self._warned_s[cause] = time.monotonic()
            log("warning", text)

    def unpair(self) -> None:
        self._is_paired = False

    def answer(self, frame: Frame, read_s: float) -> bytes:
        """The bytes to send back. `read_s` is when the frame came, on the monotonic clock."""
        if frame.kind == Kind.ECHO:
            self.timing.take_echo(frame.numbers, read_s)
        if frame.kind not in (Kind.HELLO, Kind.REPORT) or time.monotonic() < self._retry_at_s:
            return b""
        try:
            self.daemon = self.daemon or Daemon(self._endpoint, self._key_file, self._link)
            self.daemon.require_same()
            if frame.kind == Kind.HELLO:
                return self._answer_hello(self.daemon, frame, read_s)
            report = read_report(frame.numbers)
            if report and self._is_paired and self.ledger.follows_on(report):
                return self._decide(self.daemon, frame, report, read_s)
            return encode(Kind.AGAIN, [Reason.UNKNOWN_BOARD])
        except ProtocolError as error:
            self.warn(error.code, f"the daemon refuses the board's report: {error}")
        except NoReplyError as error:
            self.warn("daemon", f"{error}. Until then the board uses its fallback")
            self.close()
            self._retry_at_s = time.monotonic() + RETRY_S
        return b""

    def _answer_hello(self, daemon: Daemon, frame: Frame, read_s: float) -> bytes:
        version, hello = next(iter(frame.numbers), 0), read_hello(frame.numbers)
        if version != VERSION or hello is None:
            text = f"the board's hello is of version {version}, or malformed; this pmd speaks "
            return self._refuse(Reason.WRONG_VERSION, f"{text}version {VERSION}; {REBUILD}")
        if differences := daemon.radio.differences(hello):
            return self._refuse(
                Reason.WRONG_RADIO,
                f"the board's radio is not the daemon's profile {daemon.radio.name}: "
                f"{'; '.join(differences)}. Start the daemon with the board's profile, "
                f"or {REBUILD}",
            )
        if self._is_paired and self.ledger.is_stale(hello):
            return b""
        is_restart = hello.counted is None and not self.ledger.overtakes(hello.report)
        counted = self.ledger.greet(hello, *daemon.counts())
        if not self._is_paired:
            log("info", f"paired the board, as link {self._link} with profile {daemon.radio.name}")
            self._is_paired = True
            for cause in ("daemon", *(reason.name for reason in Reason)):
                self._warned_s.pop(cause, None)
        elif is_restart:
            log("info", "the board has restarted")
        welcome = encode(Kind.WELCOME, [hello.report.base_slot, *counted[:3]])
        return welcome + self._decide(daemon, frame, hello.report, read_s)

    def _refuse(self, reason: Reason, text: str) -> bytes:
        self.unpair()
        self.warn(reason.name, text)
        return encode(Kind.AGAIN, [reason])

    def _decide(self, daemon: Daemon, frame: Frame, report: Report, read_s: float) -> bytes:
        radio, ledger = daemon.radio, self.ledger
        missed_last, uncounted = ledger.shows_missed_decision(report), ledger.uncounted_packets
        decision = ledger.tell(report, radio, daemon.observe)
        if ledger.uncounted_packets > uncounted:
            self.warn(
                "uncounted",
                f"{ledger.uncounted_packets - uncounted} packets stay out of the daemon's counts: "
                "the board was away for too long, or its counts do not add up to its buffer",
            )
        numbers = (
            report.slot % ECHOED_SLOTS,
            frame.crc,
            decision.packets,
            radio.power_states.index(decision.switch),
            radio.modes.index(decision.mode) if decision.packets else 0,
            whole_dbm(decision.tx_power_w) + OFFSET_DB,
            min(decision.lease_slots, MOST_LEASE),
            min(decision.lease_packets, MOST_LEASE),
        )
        reply, now_s = encode(Kind.DECISION, numbers), time.monotonic()
        # A hello is longer than any usual turn, and must not set the baud rate.
        size_bytes = frame.size_bytes + len(reply) if frame.kind == Kind.REPORT else None
        self.timing.add_turn(size_bytes, now_s - read_s, missed_last)
        return reply

    def close(self) -> None:
        if self.daemon:
            self.daemon.close()
        self.daemon = None
        self.unpair()
        self.ledger.forget_daemon()
