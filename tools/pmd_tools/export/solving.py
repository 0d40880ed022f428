"""From what a link learned to the whole numbers of its `Tables`."""

import dataclasses
import math

import numpy as np

from pmd.channel import fit
from pmd.channel.contact import LONGEST_PAUSE_S
from pmd.channel.fading import CLIFF_DB, LOG_LEVEL_PER_DB, Fading, level_of, normal_cdf
from pmd.learners.predictive import contexts
from pmd.learners.predictive.arrivals import Gaps
from pmd.learners.predictive.heard.cells import CELLS, READINGS, Cells
from pmd.learners.predictive.heard.planner import HeardPlanner
from pmd.learners.predictive.plan import Given, Plan
from pmd.learners.predictive.steps import usual_step_slots
from pmd.model.power_states import AWAKE, RETRY_SLOTS
from pmd.model.radio import RadioModel
from pmd.steering.load import SPAN_PACKETS, SPAN_WAITS
from pmd_tools.export.actions import Actions, actions_of
from pmd_tools.export.knowledge import Knowledge
from pmd_tools.export.stand_in import next_tempo, whole_tempo
from pmd_tools.export.stand_in_belief import BANK_QDB, FIRST_BANK, PLAN_BANKS
from pmd_tools.export.stand_in_price import EVEN_PRESSURE, MOST_OWED, TICKS
from pmd_tools.export.tables import (
    DEVIATION,
    LONGEST_SLOTS,
    MOST_LEVEL,
    ONE,
    Age,
    Band,
    Constants,
    Failure,
    State,
    Tables,
)
from pmd_tools.export.thresholds import Thresholds

LOWEST_DB, HIGHEST_DB = -32, 16
# Each band of ages is this much longer than the last, up to where all is forgotten.
BAND_RATIO, FORGOTTEN_PHASE = 1.25, 4.0
# The unit of delay leaves room for traffic that is this many times the bench's.
HEADROOM = 16
# A drop counts as the allowance of this many packets.
DROP_PACKETS = 50
# Where fewer packets than this get through at any power, a failure is likely a burst of collisions.
# A pause of the usual wait follows it, but no longer than such a burst tends to last.
CROWDED_CHANCE, MOST_BURST_SLOTS = 0.9, 16
# With more, the mote's tables would not fit 8 kB.
MOST_CONTEXTS = 12


def build_tables(
    known: Knowledge, model: RadioModel, multiplier: float, nudge_db: float = 0.0
) -> Tables:
    """The plans are solved for mean gains that are `nudge_db` higher."""
    assert model.profile.transmitter
    fading, traffic = Fading(known.planned_fading), _traffic(known)
    shifts_db = [nudge_db + side * PLAN_BANKS * BANK_QDB / 4 for side in (-1, 0, 1)]
    plans = [_solved(known, model, traffic, multiplier, shift_db) for shift_db in shifts_db]
    end = plans[1].usual_end
    actions = actions_of(model, end)
    sleeps = range(1, model.first_send)
    tables = [[plan.to_stir(state) for plan in plans] for state in sleeps]
    send_table = stay_table = 0
    # A radio that is only ever on to send can do without tables for that state.
    sends = actions.listed[model.first_send :]
    if len(sleeps) > 1 or any(AWAKE in (send.power_state, send.state_if_more) for send in sends):
        send_table, stay_table = len(tables), len(tables) + 1
        tables += [[plan.to_send() for plan in plans], [plan.to_stay_on() for plan in plans]]
    return Tables(
        _constants(known, model, actions, multiplier, stay_table),
        list(model.profile.transmitter.modes),
        list(model.power.names),
        [_level(fading, level_of(db)) for db in range(LOWEST_DB, HIGHEST_DB + 2)],
        _bands(fading),
        _ages(Cells(fading)),
        [_failure(fading, quarters / 4) for quarters in range(-16, 17)],
        [int(ONE * normal_cdf(eighths / 8)) for eighths in range(-32, 33)],
        plans[1].contexts(),
        [
            State(state - 1 if state else send_table, span[0], span[-1])
            for state, span in enumerate(actions.spans)
        ],
        actions.listed,
        np.ravel(tables).tolist(),
    )


def _first_tempo(known: Knowledge) -> int:
    return round(256 * min(max(4 - math.log2(known.rate_packets), 0), 20))


def _traffic(known: Knowledge) -> contexts.Traffic:
    """Fitted to the tempos that the C will find, which are rounded otherwise than the daemon's."""
    capacity = known.profile.buffer_packets
    if known.gaps is None:
        return contexts.steady(known.rate_packets, capacity)
    tempos = [_first_tempo(known)]
    for quiet_slots, packets in known.gaps.tolist():
        tempos.append(next_tempo(tempos[-1], min(quiet_slots, LONGEST_SLOTS), packets))
    gaps = Gaps(np.array([*map(whole_tempo, tempos)]), *np.vstack([known.gaps, (0, 0)]).T)
    wait_slots = min(known.wait_slots, known.patience_slots)
    steps = contexts.fit(gaps, capacity, usual_step_slots(wait_slots), known.patience_slots)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            traffic: contexts.Traffic = end.value
            break
    if traffic.context_of.max() < MOST_CONTEXTS:
        return traffic
    # Less evidence bears out fewer contexts.
    return _traffic(dataclasses.replace(known, gaps=known.gaps[len(known.gaps) // 4 + 1 :]))


def _solved(
    known: Knowledge,
    model: RadioModel,
    traffic: contexts.Traffic,
    multiplier: float,
    shift_db: float,
) -> Thresholds:
    given = Given(np.array(known.planned_fading))
    given.channel[fit.MEAN] += shift_db
    given.multiplier, given.wait_slots = multiplier, min(known.wait_slots, known.patience_slots)
    given.longest_wait_slots = known.target.longest_wait_slots(known.profile) or 0
    plan = Plan(model, given, CELLS, keeps_table=False)
    for _ in HeardPlanner.fill(model, plan, traffic):
        pass
    return Thresholds(model, plan)


def _spread(fading: Fading) -> float:
    return float(math.sqrt(fading.variance) / fading.mean)


def _level(fading: Fading, share_of_mean: float) -> int:
    level = round(DEVIATION * (share_of_mean - 1) / _spread(fading))
    return min(max(level, -MOST_LEVEL), MOST_LEVEL)


def _bands(fading: Fading) -> list[Band]:
    bands, first = [], 0
    while first * fading.rate_per_slot < FORGOTTEN_PHASE:
        last = max(int(first * BAND_RATIO) - 1, first)
        bands.append(Band(last, *(round(ONE * x) for x in fading.swing((first + last) / 2))))
        first = last + 1
    return [*bands, Band(LONGEST_SLOTS, 0, 0, 0)]


def _ages(cells: Cells) -> list[Age]:
    """As `Cells.nearest` has them."""
    variances = cells.variances / cells.fading.variance
    reach = DEVIATION * cells.reach_deviations
    edges = [*((variances[1:] + variances[:-1]) / 2), 1.0]
    return [
        Age(
            round(ONE * edge),
            round(reach * (1.1 * cells.correlations[age] + 0.05)),
            min(round(ONE * (READINGS // 2) / (reach * cells.correlations[age])), ONE),
        )
        for age, edge in enumerate(edges)
    ]


def _failure(fading: Fading, margin: float) -> Failure:
    density = math.exp(-margin * margin / 2) / math.sqrt(2 * math.pi)
    pull = fading.best_chance * density / (1 - fading.best_chance * normal_cdf(margin))
    return Failure(round(DEVIATION * pull), round(ONE * np.clip(pull * (pull - margin), 0, 1)))


def _constants(
    known: Knowledge, model: RadioModel, actions: Actions, multiplier: float, stay_table: int
) -> Constants:
    fading, wait_slots = Fading(known.planned_fading), known.wait_slots
    spread, step = _spread(fading), level_of(BANK_QDB / 4)
    tick_slots = min(round(SPAN_WAITS * max(wait_slots, 1) / TICKS), LONGEST_SLOTS)
    span_packets = TICKS * tick_slots * known.rate_packets
    packet_unit = MOST_OWED / HEADROOM / max(span_packets, SPAN_PACKETS)
    wait_price = max(round(packet_unit / max(wait_slots, 1)), 1)
    allowance = min(round(wait_price * wait_slots), MOST_OWED // SPAN_PACKETS)
    by_delay = known.target.delay_ms is not None
    sturdiest = actions.listed[actions.spans[model.power.after_send][0]]
    due_slots = 0
    if longest_slots := known.target.longest_wait_slots(known.profile):
        barred = model.power.too_slow(longest_slots)
        wake_slots = max(x for state, x in enumerate(model.power.wake_slots) if state not in barred)
        # A radio that sleeps for whole slots may have been told to, just before.
        lead_slots = RETRY_SLOTS + wake_slots + (wake_slots > 0)
        due_slots = min(max(longest_slots - lead_slots, 1), LONGEST_SLOTS)
    noise = LOG_LEVEL_PER_DB * fading.noise_db
    pause_slots = LONGEST_PAUSE_S / known.profile.slot_s
    return Constants(
        capacity=model.capacity,
        most_packets=max(action.packets for action in actions.listed),
        lowest_qdb=round(4 * (known.planned_fading[fit.MEAN] + LOWEST_DB)) - FIRST_BANK * BANK_QDB,
        up_scale=round(ONE / step),
        up_shift=_level(fading, 1 / step),
        down_scale=round(ONE * step),
        down_shift=_level(fading, step),
        reach=round(Cells(fading).reach_deviations * DEVIATION),
        noise=round(DEVIATION * noise / spread),
        noise_per_level=round(ONE * noise),
        jitter=round(ONE * fading.jitter_variance / fading.variance) + 1,
        cliff=round(ONE * (LOG_LEVEL_PER_DB * CLIFF_DB / spread) ** 2),
        first_offset_qdb=round(4 * known.fading[fit.OFFSET]),
        most_dbm=max(action.tx_power_dbm for action in actions.listed if action.packets),
        sturdiest_qdb=min(action.needed_qdb for action in actions.listed if action.packets),
        best_chance=round(ONE * fading.best_chance),
        first_tempo=_first_tempo(known),
        stay_table=stay_table,
        waiting_steps=round(16 * math.log2(multiplier * actions.cost_per_w)),
        first_pressure=EVEN_PRESSURE,
        wait_price=wait_price,
        packet_allowance=allowance if by_delay else 0,
        slot_allowance=0 if by_delay else min(round(allowance * known.rate_packets), MOST_OWED),
        drop_price=DROP_PACKETS * max(allowance, wait_price),
        usual_recent=min(round(span_packets * allowance), MOST_OWED),
        least_scale=SPAN_PACKETS * max(allowance, wait_price),
        tick_slots=tick_slots,
        burst_slots=min(int(wait_slots), MOST_BURST_SLOTS) * (fading.best_chance < CROWDED_CHANCE),
        longest_pause_slots=round(min(max(pause_slots, 2), LONGEST_SLOTS / 8)),
        patience_slots=min(known.patience_slots, LONGEST_SLOTS),
        due_slots=due_slots,
        slots_per_packet=ONE // max(sturdiest.packets, 1),
    )
