"""A profile turned into the arrays and look-ups that controllers and emulators work with."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from pmd.config.profile import Profile
from pmd.model.power_states import AWAKE, PowerStates
from pmd.model.qam import QamTransmitter
from pmd.model.table_transmitter import TableTransmitter
from pmd.model.tail import tail_of
from pmd.model.transmitter import IMPOSSIBLE, Array, Transmitter
from pmd.wire.messages import Decision

_NEGLIGIBLE = 1e-14
_PERFECT_GAIN_DB = 100.0
# Half the cost of a named tuple's own constructor.
_new_tuple = tuple.__new__


class RadioModel:
    """An *action* is a number: below `first_send` a power command, from there on a send.

    A send action also names the state in which the slot ends. The first `sends` of them end on,
    and as many follow for each sleep state that is within a slot.

    With such a state, much of the energy goes per packet. At a low price of delay, a planner would
    save it by dropping packets, or by putting them off until the discount has eaten their cost. So
    `prepaid_w`, the least that a packet takes, counts as spent on its arrival and comes off the
    price of sending it; and a drop costs `drop_w` beside its buffer cost. Both are otherwise 0.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.capacity = profile.buffer_packets
        self.drop_penalty = profile.drop_penalty
        self.power, self.tail = PowerStates(profile), tail_of(profile)
        self.transmitter = _transmitter(profile, self.power)
        self.max_packets = self.transmitter.max_packets
        self.first_send = len(self.power.names)
        self.sends = len(self.transmitter.packets)
        # The valid (start, end) pairs, numbered as the rows of `transmitter.path_prices_w`.
        self.paths = {pair: number for number, pair in enumerate(self.power.paths)}
        send_ends = [end for end in self.power.send_states for _ in range(self.sends)]
        self._ends = [*range(self.first_send), *send_ends]
        self.gains_db = profile.channel_gains_db
        self.outage_db = self.transmitter.least_gain_db
        # The least gain that a send is aimed at: for a probe, when no reading can be trusted.
        self.probe_gain_db = self.transmitter.sturdiest_gain_db
        if self.transmitter.prices_w(self.outage_db)[0] < IMPOSSIBLE:
            self.probe_gain_db = self.outage_db
        edges_db = [(low + high) / 2 for low, high in itertools.pairwise(self.gains_db)]
        # For a gain in dB, the nearest channel state.
        self.channel_state: Callable[[float], int] = functools.partial(bisect.bisect, edges_db)
        self._packets: list[int] = self.transmitter.packets.tolist()
        self._beps: list[float] = self.transmitter.beps.tolist()
        # prices_w[channel, send], and goodput[send, f]: the chance that f packets get through (6).
        self.prices_w = np.array([self.transmitter.prices_w(gain) for gain in self.gains_db])
        self.goodput = np.zeros((self.sends, self.max_packets + 1))
        for send, loss in enumerate(self.transmitter.loss_rates.tolist()):
            self.goodput[send, : self._packets[send] + 1] = _binomial(self._packets[send], 1 - loss)
        # Chances too small to matter would only slow the arithmetic, save that of all getting
        # through: it is what rules out sending more than is queued.
        self.goodput[self.goodput < _NEGLIGIBLE] = 0
        everything = (np.arange(len(self.goodput)), self.transmitter.packets)
        self.goodput[everything] = np.maximum(self.goodput[everything], _NEGLIGIBLE)
        self.usual_rate_packets = min(2.0, self.max_packets / 5)
        self.mean_goodput = self.transmitter.packets * (1 - self.transmitter.loss_rates)
        # The ceiling of a real transmitter is cap enough; that of the QAM law is far higher.
        self.plain_cap_w = math.inf
        if profile.qam:
            self.plain_cap_w = max(self.power.on_w, float(self.prices_w[0, 0]))
        self.dearest_send_w = float(self.prices_w[self.prices_w < IMPOSSIBLE].max(initial=0.0))
        self.prepaid_w = self.drop_w = 0.0
        if self.power.within_slot:
            self.prepaid_w, self.drop_w = self._packet_prices_w(self.power.after_send)

    def _packet_prices_w(self, state: int) -> tuple[float, float]:
        """The least that a packet adds to a slot, and twice a lone one's price in a deep fade."""
        least_w, most_w = (
            self.send_powers_w(AWAKE, state, gain_db).item(0)
            - self.power.paths[state, state].rest_w
            for gain_db in (_PERFECT_GAIN_DB, self.transmitter.sturdiest_gain_db)
        )
        return max(least_w, 0.0), 2 * (max(most_w, 0.0) + self.power.wake_up_w(state))

    def send_action(self, send: int, end: int = AWAKE) -> int:
        return self.first_send + self.power.send_states.index(end) * self.sends + send

    def send_of(self, action: int) -> int:
        """The send that a send action makes, wherever it ends."""
        return (action - self.first_send) % self.sends

    def end_of(self, action: int) -> int:
        """The power state that any action commands."""
        return self._ends[action]

    def packets_of(self, action: int) -> int:
        return self._packets[self.send_of(action)] if action >= self.first_send else 0

    def send_powers_w(self, start: int, end: int, gain_db: float) -> Array:
        """For each send, the whole slot's power; IMPOSSIBLE if it does not fit or reach."""
        prices_w: Array = self.transmitter.path_prices_w(gain_db)[self.paths[start, end]]
        return prices_w + self.power.on_w

    def decision(
        self, link: str, slot: int, action: int, gain_db: float, state: int = AWAKE
    ) -> Decision:
        end, names = self._ends[action], self.power.names
        if action < self.first_send:
            return _new_tuple(Decision, (link, slot, 0.0, names[end], 0, 0.0, ""))
        send = (action - self.first_send) % self.sends
        mode, power_w = self.transmitter.setting(send, gain_db, self.paths[state, end])
        return _new_tuple(
            Decision, (link, slot, self._beps[send], names[end], self._packets[send], power_w, mode)
        )

    def plain_send(self, buffer: int, state: int, gain_db: float, end: int = AWAKE) -> int:
        """The action that needs no learning: send what needs no surge of power, and be in `end`."""
        return self.fullest_send(buffer, gain_db, self.plain_cap_w, 0, state, end)

    def fullest_send(
        self,
        buffer: int,
        gain_db: float,
        cap_w: float,
        loss_index: int = 0,
        state: int = AWAKE,
        end: int = AWAKE,
    ) -> int:
        """The action that sends the most packets, with at most `cap_w` beyond idling for sending.

        If none can go, it is the command for `end`; a radio that is asleep wakes only if that is
        "on", or if waking first is the only way to send.
        """
        path, stride = self.paths.get((state, end)), len(self.profile.loss_rates)
        if path is None:
            return end if state == AWAKE else AWAKE
        prices_w = self.transmitter.prices_w(gain_db)[loss_index::stride][:buffer]
        affordable = possible = prices_w <= min(cap_w, IMPOSSIBLE / 2)
        if path:
            path_prices_w = self.transmitter.path_prices_w(gain_db)[path, loss_index::stride]
            possible = affordable & (path_prices_w[:buffer] < IMPOSSIBLE)
        (counts,) = possible.nonzero()
        if len(counts):
            return self.send_action(int(counts[-1]) * stride + loss_index, end)
        if AWAKE in (state, end):
            return end
        return AWAKE if affordable.any() else state

    def fitting_packets(self, start: int, mode: str) -> int:
        """How many packets fit into a slot after waking from `start`."""
        room = 1 - self.power.paths[start, AWAKE].wake_share
        return int(room / self.transmitter.busy_share(mode, 1) + 1e-9)

    def asleep_share(self, start: int, end: int, mode: str, packets: int) -> float:
        """The share of a slot with a send that is left for sleep."""
        if end == AWAKE:
            return 0.0
        wake_share = self.power.paths[start, end].wake_share
        return max(1 - wake_share - self.transmitter.busy_share(mode, packets), 0.0)

    def slot_power_w(
        self, start: int, end: int, mode: str, tx_power_w: float, packets: int
    ) -> float:
        """The mean power of a slot in which packets are sent."""
        power_w = self.power.on_w + self.transmitter.draw_w(mode, tx_power_w, packets)
        if start == end == AWAKE:
            return power_w
        path = self.power.paths[start, end]
        saved_w = self.asleep_share(start, end, mode, packets) * (self.power.on_w - path.rest_w)
        return power_w + path.transition_w - saved_w


def _transmitter(profile: Profile, power: PowerStates) -> Transmitter:
    if profile.qam:
        return QamTransmitter(profile, profile.qam)
    assert profile.transmitter
    return TableTransmitter(profile, profile.transmitter, power.paths.values())


def _binomial(trials: int, chance: float) -> list[float]:
    """By successes."""
    return [
        math.comb(trials, n) * chance**n * (1 - chance) ** (trials - n) for n in range(trials + 1)
    ]
