"""The gate's main loop.

It sleeps until a packet comes, a report or a held packet is due, or it is time for a *beat*. A beat
tells the guard that the gate lives, looks for a daemon if there is none, and makes sure that the
daemon still answers if any packet depends on it. The valve is shut only while a daemon does.
"""

import contextlib
import math
import select
import time
from typing import NamedTuple

from pmd.errors import PmdError
from pmd.service.log import log
from pmd.service.scheduler import Scheduler
from pmd.service.systemd.notify import Notifier
from pmd.wire.protocol import Message
from pmd_tools.gate.holder import Holder, Kernel
from pmd_tools.gate.kernel.guard import BEAT_S
from pmd_tools.gate.kernel.interface import power_save_is_off
from pmd_tools.gate.kernel.sockets import written_bytes
from pmd_tools.gate.kernel.tap import Tap
from pmd_tools.gate.kernel.valve import Valve
from pmd_tools.gate.packets import parse
from pmd_tools.gate.policy import Policy
from pmd_tools.gate.radio import default_hold_s, radio_of
from pmd_tools.gate.saving import Saving, saving_text
from pmd_tools.gate.session import Session
from pmd_tools.output.numbers import delay_text

REVIEW_EVERY_S = 60.0
# So that a flood cannot keep the loop from its timers.
PACKETS_PER_TURN = 256


class Options(NamedTuple):
    interface: str
    endpoint: str | None
    link: str
    policy: Policy
    max_hold_s: float | None
    is_dry_run: bool


class _Contact(NamedTuple):
    session: Session
    holder: Holder


class Gate:
    """Only a dry run can do without a valve."""

    def __init__(self, options: Options, tap: Tap, valve: Valve | None) -> None:
        self._options, self._tap, self._valve = options, tap, valve
        self._contact: _Contact | None = None
        self._scheduler = Scheduler(lambda _: None)  # Its jobs can wait for a beat.
        self._notifier = Notifier(self._scheduler)
        self._beat_s = -math.inf
        self._was_used = self._power_save_was_off = False
        self.saving, self.trouble = Saving(), ""

    def run(self, stop_fd: int, duration_s: float) -> None:
        """Until `stop_fd` is readable, or the time is up."""
        end_s = time.monotonic() + duration_s
        self._review()
        self._notifier.feed_watchdog()
        self._turn(time.monotonic())
        self._notifier.send("READY=1")
        while time.monotonic() < end_s and stop_fd not in self._wait(stop_fd, end_s):
            self._turn(time.monotonic())
        self._notifier.send("STOPPING=1")
        if contact := self._contact:
            contact.holder.flush(time.monotonic())
            self._set_open(True)
            with contextlib.closing(contact.session), contextlib.suppress(PmdError):
                contact.holder.close(time.monotonic(), contact.session.observe)
                self.saving.add(contact.session.new_tail())

    def _wait(self, stop_fd: int, end_s: float) -> list[int]:
        now_s, valve = time.monotonic(), self._valve
        until_s, sources = min(end_s, self._beat_s), [stop_fd]
        if valve:
            sources += valve.queue.fileno(), valve.guard.fileno()
        if contact := self._contact:
            until_s = min(until_s, contact.holder.due_s(now_s))
            # During a transfer, one look in each slot is enough.
            if not contact.holder.is_open(now_s):
                sources.append(self._tap.fileno())
        ready = select.select(sources, [], [], max(until_s - now_s, 0))[0]
        if valve and valve.guard.fileno() in ready:
            if contact:
                contact.holder.flush(time.monotonic())
            valve.hear_guard()
        return ready

    def _turn(self, now_s: float) -> None:
        try:
            if now_s >= self._beat_s:
                self._beat(now_s)
                now_s = time.monotonic()
            if contact := self._contact:
                contact.holder.advance(now_s, contact.session.observe)
        except PmdError as error:
            self._lose_contact(str(error))
        holder = self._contact.holder if self._contact else None
        # The tap comes first, since what it shows may make a queued packet an answer.
        self._read_tap(holder, now_s)
        self._read_queue(holder, now_s)
        self._set_open(holder is None or holder.is_open(now_s))

    def _read_tap(self, holder: Holder | None, now_s: float) -> None:
        for head, incoming in self._tap.read(PACKETS_PER_TURN):
            if holder is None:
                continue
            if incoming:
                holder.incoming(parse(head, incoming=True), now_s)
            elif self._valve:
                holder.crossed(parse(head), now_s)
            else:
                self._was_used = True
                holder.outgoing(parse(head), 0, None, now_s)

    def _read_queue(self, holder: Holder | None, now_s: float) -> None:
        if not self._valve:
            return
        for packet_id, head, user_id in self._valve.queue.read(PACKETS_PER_TURN):
            self._was_used = True
            is_held = holder and holder.outgoing(parse(head), packet_id, user_id, now_s)
            if self._options.is_dry_run or not is_held:
                self._valve.queue.accept(packet_id)

    def _set_open(self, is_open: bool) -> None:
        if self._valve:
            self._valve.set_open(is_open)
            self._tap.show_outgoing_ip(is_open)

    def _beat(self, now_s: float) -> None:
        self._beat_s, was_used, self._was_used = now_s + BEAT_S, self._was_used, False
        contact = self._contact
        is_needed = was_used or bool(contact and contact.holder.is_holding)
        if self._valve:
            self._valve.beat(now_s)
        self._tap.attach()
        self._scheduler.run_due()
        if contact is None:
            self._make_contact()
            return
        # A daemon that goes takes its account with it.
        self.saving.add(contact.session.new_tail())
        if is_needed:
            contact.holder.max_hold_s = self._max_hold_s(contact.session.describe())
        else:
            contact.session.require_same_daemon()

    def _make_contact(self) -> None:
        options, valve = self._options, self._valve
        with contextlib.ExitStack() as stack:
            session = Session(options.endpoint, options.link)
            stack.callback(session.close)
            description = session.describe()
            radio, hold_s = radio_of(description), self._max_hold_s(description)
            kernel = None
            if valve and not options.is_dry_run:
                kernel = Kernel(valve.queue.accept_up_to, written_bytes)
            counts, now_s = self.saving.counts, time.monotonic()
            holder = Holder(options.link, radio, options.policy, kernel, counts, hold_s, now_s)
            holder.advance(now_s, session.observe)
            self.saving.begin(session.new_tail())
            stack.pop_all()
        self._read_tap(None, 0)
        self._contact = _Contact(session, holder)
        self._set_open(False)
        doing = "a dry run, as if holding" if options.is_dry_run else "holding"
        self.trouble = ""
        self._announce(
            "info",
            f"{doing} the packets of {options.interface} for {delay_text(1e3 * hold_s)} at most, "
            f"as the link {options.link} with the profile {radio.name}",
        )

    def _lose_contact(self, trouble: str) -> None:
        if contact := self._contact:
            contact.holder.flush(time.monotonic())
            contact.session.close()
            self._contact = None
        self._set_open(True)
        if trouble != self.trouble:
            self.trouble = trouble
            self._announce("warning", f"the gate is open, and saves nothing: {trouble}")

    def _max_hold_s(self, description: Message) -> float:
        return self._options.max_hold_s or default_hold_s(description)

    def _review(self) -> None:
        self._scheduler.within(REVIEW_EVERY_S, self._review)
        interface = self._options.interface
        is_off = power_save_is_off(interface)
        if is_off and not self._power_save_was_off:
            log(
                "warning",
                f"power save is off on {interface}, so nothing is saved; "
                f"turn it on with `iw dev {interface} set power_save on`",
            )
        self._power_save_was_off = is_off
        if self._options.is_dry_run and (summary := self.saving.summary()):
            log("info", saving_text(summary, is_dry_run=True).replace("\n", " "))

    def _announce(self, level: str, text: str) -> None:
        log(level, text)
        self._notifier.send(f"STATUS={text}")
