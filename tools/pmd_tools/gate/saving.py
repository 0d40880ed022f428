"""What one run of the gate saved, from the daemon's account of the link's whole life."""

from pmd.wire.protocol import Message
from pmd_tools.gate.holder import Counts
from pmd_tools.output.numbers import delay_text, power_text

_TIMES = ("time_s", "awake_s", "awake_at_once_s")
_POWERS = ("power_mw", "power_at_once_mw")


class Saving:
    def __init__(self) -> None:
        self.counts = Counts()
        # Powers are summed as energies.
        self._sums = dict.fromkeys(_TIMES + _POWERS, 0.0)
        self._last = dict(self._sums)

    def begin(self, tail: Message | None) -> None:
        """At each new connection, since the daemon may have started anew."""
        self._last = _totals(tail) if tail else dict.fromkeys(self._sums, 0.0)

    def add(self, tail: Message | None) -> None:
        if tail is None:
            return
        totals = _totals(tail)
        # After `pmd reset`, the link counts from 0 again.
        was_reset = totals["time_s"] < self._last["time_s"]
        for key, total in totals.items():
            self._sums[key] += total if was_reset else total - self._last[key]
        self._last = totals

    def summary(self) -> Message | None:
        sums, counts = self._sums, self.counts
        if not sums["time_s"]:
            return None
        return {
            **{key: sums[key] for key in _TIMES},
            **{key: sums[key] / sums["time_s"] for key in _POWERS},
            "held_packets": counts.packets,
            "hold_ms": {
                "mean": 1e3 * counts.total_hold_s / max(counts.packets, 1),
                "max": 1e3 * counts.longest_hold_s,
            },
        }


def saving_text(summary: Message, is_dry_run: bool) -> str:
    was, saved = ("would have been", "would save") if is_dry_run else ("was", "saved")
    power_mw, at_once_mw = (summary[key] for key in _POWERS)
    hold_ms = summary["hold_ms"]
    return (
        f"In {summary['time_s']:,.1f} s the radio {was} awake for {summary['awake_s']:,.1f} s, "
        f"against {summary['awake_at_once_s']:,.1f} s without the gate.\n"
        f"By the profile's model that is {power_text(power_mw)} against {power_text(at_once_mw)}: "
        f"the gate {saved} {1 - power_mw / at_once_mw if at_once_mw else 0:.0%}.\n"
        f"Packets held: {summary['held_packets']:,}, for {delay_text(hold_ms['mean'])} on average "
        f"and {delay_text(hold_ms['max'])} at most."
    )


def _totals(tail: Message) -> dict[str, float]:
    return {key: tail[key] * (tail["time_s"] if key in _POWERS else 1) for key in _TIMES + _POWERS}
