"""A target as a buffer cost, which is what the limits and comparisons work with."""

import dataclasses

from pmd.config.settings import Config, Target
from pmd_emulator import channels, traffic
from pmd_emulator.radio import cursors
from pmd_emulator.scenario import Scenario

# The rate is taken from no more slots with arrivals than this.
MAX_BUSY_SLOTS = 1_000_000
COLLISIONS_NOTE = "the limit leaves out collisions, which can only raise the power"


def is_markov(scenario: Scenario) -> bool:
    """Whether the buffer and the channel state are all there is to know of the future."""
    if scenario.collisions.share or scenario.profile.has_tail:
        return False
    source = scenario.traffic
    whole = isinstance(source, traffic.Constant) and float(source.rate_packets).is_integer()
    memoryless = whole or isinstance(source, traffic.Poisson)
    return memoryless and isinstance(scenario.channel, channels.Chain)


def in_packets(config: Config, scenario: Scenario) -> tuple[Config, Scenario]:
    """With a delay target turned into packets at the scenario's mean rate, and a note of that."""
    target, profile = config.target, config.profile
    if not target.delay_ms:
        return config, scenario
    rate_packets = mean_rate_packets(scenario)
    packets = min(max(target.packets(rate_packets, profile), 0.01), 4000)
    note = (
        f"at {rate_packets:.3g} packets a slot, a mean delay of {target.delay_ms:g} ms is "
        f"a buffer cost of {packets:.3g}"
    )
    equivalent = Target(holding_packets=packets, max_wait_ms=target.max_wait_ms)
    return (
        dataclasses.replace(config, target=equivalent),
        dataclasses.replace(scenario, notes=(note, *scenario.notes)),
    )


def mean_rate_packets(scenario: Scenario) -> float:
    if is_markov(scenario):
        return float(vars(scenario.traffic)["rate_packets"])
    arrivals, packets = cursors(scenario)[0], 0
    for _ in range(MAX_BUSY_SLOTS):
        if arrivals.next_slot >= scenario.slots:
            break
        packets += min(arrivals.take(arrivals.next_slot), scenario.profile.buffer_packets)
    return packets / min(arrivals.next_slot, scenario.slots)


def packets_of(config: Config) -> float:
    """The target of a configuration that `in_packets` has returned."""
    assert config.target.holding_packets
    return config.target.holding_packets
