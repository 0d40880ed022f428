"""A first price of delay, from the radio, the target and the rate.

If packets go in batches of twice the target H, and a batch costs W, the power is W rate / 2H. The
price is its slope, W rate / 2H^2. H is taken as larger by half a packet, and by what arrives while
the radio wakes and sends. That lag's factor is fitted to the exact optimum.
"""

from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel

# Keeps the guess above 0 for a radio that wakes for free and has one way to send.
LEAST_EXCESS_SHARE = 0.05


class Guess:
    def __init__(self, model: RadioModel) -> None:
        power, typical = model.power, len(model.gains_db) // 2
        if power.within_slot:
            # A wake-up takes no slot of its own, and waiting can save only what is not prepaid.
            state = power.after_send
            self._wake_up_w, self._lag_slots = power.wake_up_w(state), 0.0
            powers_w = model.send_powers_w(AWAKE, state, model.gains_db[typical])
            packet_w = min(powers_w.item(0) - power.paths[state, state].rest_w, model.drop_w)
            excess_w = max(packet_w - model.prepaid_w, LEAST_EXCESS_SHARE * model.prepaid_w)
            self._sends_w = [excess_w * (1 + more) for more in range(model.max_packets)]
        else:
            saving_w = power.on_w - power.floor_w
            round_trip_w = max(min(power.round_trips_w[1:]), 0)
            self._wake_up_w = round_trip_w + saving_w
            self._lag_slots = 0.85 * min(round_trip_w / saving_w, 4)
            prices_w = model.prices_w[typical, :: len(model.profile.loss_rates)]
            self._sends_w = prices_w.clip(0, max(model.dearest_send_w, 0)).tolist()
        self._dearest_w = model.dearest_send_w
        self._waking_w = 10 * (max(min(power.round_trips_w[1:]), 0) + power.on_w - power.floor_w)

    def price(self, rate_packets: float, target_packets: float) -> float:
        send_w = self._sends_w[min(int(1.5 * rate_packets), len(self._sends_w) - 1)]
        held_packets = target_packets + 0.5 + self._lag_slots * rate_packets
        return (self._wake_up_w + send_w) * rate_packets / (2 * held_packets**2)

    def highest_price(self, target_packets: float) -> float:
        """At this price the dearest send, or a wake-up, is worth it for a single packet."""
        return max(self._waking_w, self._dearest_w / max(target_packets, 1))
