"""From what a link learned to the whole numbers of its `Tables`."""

import math

import numpy as np
from pmd.learners.predictive.heard.policy import Assumptions, Policy, buffer_levels
from pmd.learners.predictive.heard.solver import solve

from pmd.channel import fit
from pmd.channel.fading import CLIFF_DB, LOG_LEVEL_PER_DB, Fading, level_of, normal_cdf
from pmd.learners.predictive.heard.cells import READINGS, Cells, shares
from pmd.model.power_states import AWAKE, RETRY_SLOTS
from pmd.model.radio import RadioModel
from pmd_tools.export.actions import Action, Actions, Run
from pmd_tools.export.draws import swing
from pmd_tools.export.knowledge import Knowledge
from pmd_tools.export.tables import (
    DEVIATION,
    DOUBLING,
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

BANK_STEP_DB, BANKS_BELOW, BANKS_ABOVE = 3, 3, 2
# Of the solver's ages. The others would take flash and save no power.
KEPT_AGES = [1, 3, 5, 7]
LOWEST_DB, HIGHEST_DB = -32, 16
# Each band of ages is this much longer than the last, up to where all is forgotten.
BAND_RATIO, FORGOTTEN_PHASE = 1.25, 4.0
# `DOUBLING` is the allowance of this many slots' packets, or of this many packets if more.
FEEDBACK_SLOTS, FEEDBACK_PACKETS = 300, 25
# Under sparser traffic it speeds up, as far as these allow.
FASTEST_PACKETS, MOST_PACE = 12, 32
# A drop counts as the allowance of this many packets.
DROP_PACKETS = 50
# Whatever the table says, a packet is tried after this many usual waits, or this many slots.
PATIENCE_WAITS, LEAST_PATIENCE_SLOTS = 8, 64


def build_tables(known: Knowledge, model: RadioModel, multiplier: float) -> Tables:
    fading, power = Fading(known.planned_fading), model.power
    maker = Actions(model, fading.offset_db)
    full_sends = [maker.full_sends(state) for state in range(model.first_send)]
    usual_sends = [maker.listed[number] for number in full_sends[power.after_send]]
    banks = range(-BANKS_BELOW, BANKS_ABOVE + 1)
    policies = [_solved(known, model, multiplier, BANK_STEP_DB * bank) for bank in banks]
    # A radio that never stays on can do without a table for that.
    stays_on = power.after_send == AWAKE or any(send.state_if_more == AWAKE for send in usual_sends)
    tabled = range(0 if stays_on or model.first_send > 2 else 1, model.first_send)
    rows = [
        row
        for state in tabled
        for policy in policies
        for row in maker.rows(policy, state, KEPT_AGES)
    ]
    barred = power.too_slow(known.target.longest_wait_slots(known.profile))
    states = []
    for state, sends in enumerate(full_sends):
        rest = state or max({*range(model.first_send)} - {*barred})
        states.append(State(max(state - tabled.start, 0), rest, sends[0], sends[-1]))
    runs, cells = _packed(rows)
    return Tables(
        _constants(known, model, fading, usual_sends),
        maker.modes,
        list(power.names),
        [_level(fading, level_of(db)) for db in range(LOWEST_DB, HIGHEST_DB + 2)],
        _bands(fading),
        _ages(Cells(fading)),
        [_failure(fading, quarters / 4) for quarters in range(-16, 17)],
        states,
        maker.listed,
        runs,
        cells,
    )


def _solved(known: Knowledge, model: RadioModel, multiplier: float, shift_db: float) -> Policy:
    given, levels = Assumptions(model.capacity), buffer_levels(model.capacity)
    given.fading, given.multiplier = known.planned_fading, multiplier
    given.fading[fit.MEAN] += shift_db
    given.wait_slots = 1 + known.wait_slots
    given.longest_wait_slots = known.target.longest_wait_slots(known.profile) or 0
    if known.arrived is None:
        given.arrivals[:2] = 1 - known.arrival_share, known.arrival_share
    else:
        given.arrivals = shares(known.arrived.astype(float), levels).mean(axis=0)
    steps = solve(model, given)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            policy: Policy = end.value
            return policy


def _packed(rows: list[tuple[Run, ...]]) -> tuple[list[Run], list[int]]:
    """A row that is the end of a longer one shares its runs."""
    runs: list[Run] = []
    starts: dict[tuple[Run, ...], int] = {}
    for row in sorted(dict.fromkeys(rows), key=len, reverse=True):
        if row in starts:
            continue
        for place, run in enumerate(row):
            starts.setdefault(row[place:], len(runs))
            runs.append(run)
    return runs, [starts[row] for row in rows]


def _spread(fading: Fading) -> float:
    return float(math.sqrt(fading.variance) / fading.mean)


def _level(fading: Fading, share_of_mean: float) -> int:
    level = round(DEVIATION * (share_of_mean - 1) / _spread(fading))
    return min(max(level, -MOST_LEVEL), MOST_LEVEL)


def _bands(fading: Fading) -> list[Band]:
    bands, first = [], 0
    while first * fading.rate_per_slot < FORGOTTEN_PHASE:
        last = max(int(first * BAND_RATIO) - 1, first)
        bands.append(Band(last, *(round(ONE * x) for x in swing(fading, (first + last) / 2))))
        first = last + 1
    return [*bands, Band(LONGEST_SLOTS, 0, 0, 0)]


def _ages(cells: Cells) -> list[Age]:
    """As `Cells.nearest` has them."""
    variances = cells.variances[KEPT_AGES] / cells.fading.variance
    reach = DEVIATION * cells.reach_deviations
    edges = [*((variances[1:] + variances[:-1]) / 2), 1.0]
    return [
        Age(
            round(ONE * edge),
            round(reach * (1.1 * cells.correlations[age] + 0.05)),
            min(round(ONE * (READINGS // 2) / (reach * cells.correlations[age])), ONE),
        )
        for age, edge in zip(KEPT_AGES, edges, strict=True)
    ]


def _failure(fading: Fading, margin: float) -> Failure:
    density = math.exp(-margin * margin / 2) / math.sqrt(2 * math.pi)
    pull = fading.best_chance * density / (1 - fading.best_chance * normal_cdf(margin))
    return Failure(round(DEVIATION * pull), round(ONE * np.clip(pull * (pull - margin), 0, 1)))


def _constants(
    known: Knowledge, model: RadioModel, fading: Fading, sends: list[Action]
) -> Constants:
    spread, step, wait_slots = _spread(fading), level_of(BANK_STEP_DB), known.wait_slots
    packets = max(FEEDBACK_SLOTS * known.rate_packets, FEEDBACK_PACKETS)
    wait_price = max(round(DOUBLING / (packets * max(wait_slots, 0.5))), 1)
    allowance = min(round(wait_price * wait_slots), DOUBLING)
    by_delay = known.target.delay_ms is not None
    patience_slots = max(round(PATIENCE_WAITS * wait_slots), LEAST_PATIENCE_SLOTS)
    due_slots = 0
    if longest_slots := known.target.longest_wait_slots(known.profile):
        barred = model.power.too_slow(longest_slots)
        wake_slots = max(x for state, x in enumerate(model.power.wake_slots) if state not in barred)
        # A radio that sleeps for whole slots may have been told to, just before.
        lead_slots = RETRY_SLOTS + wake_slots + (wake_slots > 0)
        due_slots = min(max(longest_slots - lead_slots, 1), LONGEST_SLOTS)
    noise = LOG_LEVEL_PER_DB * fading.noise_db
    return Constants(
        capacity=model.capacity,
        banks=BANKS_BELOW + 1 + BANKS_ABOVE,
        first_bank=BANKS_BELOW,
        lowest_qdb=round(
            4 * (known.planned_fading[fit.MEAN] + LOWEST_DB - BANKS_BELOW * BANK_STEP_DB)
        ),
        bank_qdb=4 * BANK_STEP_DB,
        up_scale=round(ONE / step),
        up_shift=_level(fading, 1 / step),
        down_scale=round(ONE * step),
        down_shift=_level(fading, step),
        reach=round(Cells(fading).reach_deviations * DEVIATION),
        noise=round(DEVIATION * noise / spread),
        noise_per_level=round(ONE * noise),
        jitter=round(ONE * fading.jitter_variance / fading.variance) + 1,
        cliff=round(ONE * (LOG_LEVEL_PER_DB * CLIFF_DB / spread) ** 2),
        wait_price=wait_price,
        packet_allowance=allowance if by_delay else 0,
        slot_allowance=0 if by_delay else round(allowance * known.rate_packets),
        drop_price=min(DROP_PACKETS * max(allowance, wait_price), DOUBLING),
        pace_per_gap=round(ONE / 8 * known.arrival_share),
        most_pace=min(int(packets / FASTEST_PACKETS), MOST_PACE),
        patience_slots=min(patience_slots, LONGEST_SLOTS),
        due_slots=due_slots,
        slots_per_packet=ONE // max(sends[0].packets, 1),
    )
