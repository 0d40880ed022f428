"""The queue, its guard and its rule, set up and taken down in an order that loses nothing."""

import contextlib
import math
import threading

from pmd.errors import PmdError
from pmd.service.log import log
from pmd_tools.gate.kernel.guard import Guard
from pmd_tools.gate.kernel.interface import sent_packets
from pmd_tools.gate.kernel.queue import Queue
from pmd_tools.gate.kernel.rule import Rule, find_programs

RULE_CHECK_EVERY_S = 30.0


class Valve:
    """It starts open."""

    def __init__(self, interface: str, queue_number: int) -> None:
        self._interface, self.is_open = interface, True
        self._rule = Rule(find_programs(), interface, queue_number)
        self._sent_packets, self._checked_s = sent_packets(interface), -math.inf
        self._check: threading.Thread | None = None
        with contextlib.ExitStack() as stack:
            # First, so that a second gate is refused before it touches the first one's rule.
            self.queue = stack.enter_context(contextlib.closing(Queue(queue_number)))
            self.guard = Guard(self.queue, self._rule)
            stack.callback(lambda: self.guard.close())
            stack.callback(self._rule.remove)
            stack.callback(self._await_check)
            stack.callback(self.queue.open)
            self._rule.install()
            self.close = stack.pop_all().close

    def set_open(self, is_open: bool) -> None:
        if is_open != self.is_open:
            self.is_open = is_open
            (self.queue.open if is_open else self.queue.shut)()

    def hear_guard(self) -> None:
        """Call it when the guard is readable. It leaves the valve open."""
        self.set_open(True)
        if self.guard.is_alive():
            log("warning", "the gate was stalled, and its guard let all packets out")
        else:
            log("warning", "the gate's guard has died; starting another")
            self.guard.close()
            self.guard = Guard(self.queue, self._rule)

    def beat(self, now_s: float) -> None:
        """A firewall may remove the rule at any time, which matters only if packets leave."""
        self.guard.beat()
        if now_s < self._checked_s + RULE_CHECK_EVERY_S or (self._check and self._check.is_alive()):
            return
        if (sent := sent_packets(self._interface)) != self._sent_packets:
            self._sent_packets, self._checked_s = sent, now_s
            # On a thread, so that no packet waits for iptables.
            self._check = threading.Thread(target=self._restore_rule)
            self._check.start()

    def _await_check(self) -> None:
        """Or it could put back the rule that a stop removes."""
        if self._check:
            self._check.join()

    def _restore_rule(self) -> None:
        try:
            if self._rule.install():
                log("warning", "something removed the gate's rule; it is back")
        except (PmdError, OSError) as error:
            log("warning", f"cannot check the gate's rule: {error}")
