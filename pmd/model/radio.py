"""A profile turned into the arrays and look-ups that controllers and emulators work with."""

import bisect
import itertools
import math

import numpy as np

from pmd.config.profile import ON, Profile
from pmd.model.power_states import AWAKE, PowerStates
from pmd.model.qam import QamTransmitter
from pmd.model.table_transmitter import TableTransmitter
from pmd.model.transmitter import IMPOSSIBLE, Transmitter
from pmd.wire.messages import Decision

_NEGLIGIBLE = 1e-14


class RadioModel:
    """An *action* is a number: below `first_send` a power command, from there on a send."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.capacity = profile.buffer_packets
        self.drop_penalty = profile.drop_penalty
        self.power = PowerStates(profile)
        self.transmitter = _transmitter(profile)
        self.max_packets = self.transmitter.max_packets
        self.first_send = len(self.power.names)
        self.gains_db = profile.channel_gains_db
        self.outage_db = self.transmitter.least_gain_db
        self._edges_db = [(low + high) / 2 for low, high in itertools.pairwise(self.gains_db)]
        self._packets: list[int] = self.transmitter.packets.tolist()
        self._beps: list[float] = self.transmitter.beps.tolist()
        # prices_w[channel, send], and goodput[send, f]: the chance that f packets get through (6).
        self.prices_w = np.array([self.transmitter.prices_w(gain) for gain in self.gains_db])
        self.goodput = np.array(
            [
                [_binomial(packets, f, 1 - loss) for f in range(self.max_packets + 1)]
                for packets, loss in zip(self._packets, self.transmitter.loss_rates, strict=True)
            ]
        )
        # Chances too small to matter would only slow the arithmetic, save that of all getting
        # through: it is what rules out sending more than is queued.
        self.goodput[self.goodput < _NEGLIGIBLE] = 0
        everything = (np.arange(len(self.goodput)), self.transmitter.packets)
        self.goodput[everything] = np.maximum(self.goodput[everything], _NEGLIGIBLE)
        self.usual_rate_packets = min(2.0, self.max_packets / 5)
        self.mean_goodput = self.transmitter.packets * (1 - self.transmitter.loss_rates)
        # A transmitter with a maximum power needs no other cap.
        self.plain_cap_w = math.inf
        if profile.qam:
            self.plain_cap_w = max(self.power.on_w, float(self.prices_w[0, 0]))
        self.dearest_send_w = float(self.prices_w[self.prices_w < IMPOSSIBLE].max(initial=0.0))

    def plain_send(self, buffer: int, state: int, gain_db: float) -> int:
        """The action that needs no learning: be on, and send what needs no surge of power."""
        return self.fullest_send(buffer if state == AWAKE else 0, gain_db, self.plain_cap_w)

    def channel_state(self, gain_db: float) -> int:
        """The channel state nearest to a gain, in dB."""
        return bisect.bisect(self._edges_db, gain_db)

    def packets_of(self, action: int) -> int:
        return self._packets[action - self.first_send] if action >= self.first_send else 0

    def decision(self, link: str, slot: int, action: int, gain_db: float) -> Decision:
        send = action - self.first_send
        if send < 0:
            return Decision(link, slot, 0.0, self.power.names[action], 0, 0.0, "")
        mode, tx_power_w = self.transmitter.setting(send, gain_db)
        return Decision(link, slot, self._beps[send], ON, self._packets[send], tx_power_w, mode)

    def fullest_send(self, buffer: int, gain_db: float, cap_w: float, loss_index: int = 0) -> int:
        """The action that sends the most packets for at most `cap_w`; "stay on" if none does."""
        stride = len(self.profile.loss_rates)
        prices_w = self.transmitter.prices_w(gain_db)[loss_index::stride][:buffer]
        (affordable,) = (prices_w <= min(cap_w, IMPOSSIBLE / 2)).nonzero()
        if not len(affordable):
            return AWAKE
        return self.first_send + int(affordable[-1]) * stride + loss_index


def _transmitter(profile: Profile) -> Transmitter:
    if profile.qam:
        return QamTransmitter(profile, profile.qam)
    assert profile.transmitter
    return TableTransmitter(profile, profile.transmitter)


def _binomial(trials: int, successes: int, chance: float) -> float:
    if successes > trials:
        return 0.0
    return math.comb(trials, successes) * chance**successes * (1 - chance) ** (trials - successes)
