"""The compiled C on radios that misreport or misbehave."""

import ctypes
import dataclasses
import functools
import itertools
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from exporting import write
from pmd.channel import fit
from pmd.channel.contact import FAILING_SENDS, FIRST_BARRED_SLOTS
from pmd.config.options import overlay
from pmd.model.radio import RadioModel
from pmd_emulator.collisions import Collisions
from pmd_emulator.faults import Faults
from pmd_tools.bench.exported import faulty_settings
from pmd_tools.export.draws import learned_scenario
from pmd_tools.export.misbehaving import FAULTS, Metered, Trials
from pmd_tools.export.origins import from_scenario
from pmd_tools.export.sizes import STATE_BYTES
from pmd_tools.export.solving import build_tables
from pmd_tools.export.stand_in import Decided, Seen, StandIn
from support import PATIENCE_S

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler; install gcc")
LINKS = faulty_settings()
SEEN, DECIDED = struct.Struct("IIiIIIIII"), struct.Struct("HBBhHH")


class Compiled:
    def __init__(self, link, **faults):
        tables = overlay(LINKS[link], {"channel": faults, "run": {"slots": 2500}})
        self.known, self.scenario, _ = from_scenario(tables, "default")
        known = self.known
        self.tables = build_tables(known, RadioModel(known.profile), known.multiplier)
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), known, self.tables)
            words = ["cc", "-shared", "-fPIC", "pmd_policy.c", "-o", "policy.so"]
            subprocess.run(words, cwd=folder, check=True, timeout=PATIENCE_S)
            self._library = ctypes.CDLL(f"{folder}/policy.so")

    @functools.cached_property
    def trials(self):
        return Trials(self.fresh, self.tables, self.scenario)

    def fresh(self, seed=None):
        library, buffer = self._library, ctypes.create_string_buffer
        policy, made = buffer(STATE_BYTES), buffer(DECIDED.size)
        library.pmd_policy_init(policy)
        if seed is not None:
            library.pmd_policy_seed(policy, seed)

        def decide(seen):
            library.pmd_policy_decide(policy, SEEN.pack(*seen), made)
            return Decided._make(DECIDED.unpack(made))

        return decide

    def run(self, scenario):
        scenario = dataclasses.replace(scenario, slots=3000)
        return Metered(self.fresh(), self.tables, scenario)


compiled = functools.cache(Compiled)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.long(but="first")
def test_each_fault_stays_within_its_bounds(link):
    # Each fault meets one fading and one still link. The bench plays all on all.
    faults = list(FAULTS)[list(LINKS).index(link) % 3 :: 3]
    found = [(fault, *row) for fault in faults for row in compiled(link).trials.bounded(fault)]
    assert [row for row in found if not row[2] <= row[3]] == []


@pytest.mark.parametrize(("link", "jammed_s"), [("nrf52840-still", 1), ("module-still", 20)])
def test_a_receiver_that_the_full_level_overloads_is_found_again(link, jammed_s):
    made, end_s = compiled(link), 5 + jammed_s
    overload_w = 10 ** ((made.tables.constants.most_dbm - 3) / 10 - 3)
    faults = Faults(500, jammed_slots=100 * jammed_s, overload_w=overload_w)
    run = made.trials.run(faults, end_s + 35)
    assert run.silence_s(end_s) <= 3
    assert run.power_ratio(made.trials.honest, end_s + 15, end_s + 35) <= 1.15


def test_collisions_are_not_taken_for_a_weak_radio():
    # The offset is private to the C, so this asks the stand-in.
    made, offsets_db = compiled("module-fading"), []
    policy = StandIn(made.tables)

    def decide(seen):
        offsets_db.append(policy.correction.offset_qdb / 4)
        return policy.decide(seen)

    crowded = dataclasses.replace(made.scenario, collisions=Collisions(0.3), slots=4000)
    Metered(decide, made.tables, crowded)
    assert abs(sum(offsets_db) / len(offsets_db)) <= 2


@pytest.mark.parametrize(
    ("fault", "most"), [({"reading_bias_db": 60}, 1.2), ({"stuck_reading_db": 0}, 2)]
)
@pytest.mark.long(but="first")
def test_a_link_that_learned_with_a_fault_exports_for_that_radio(fault, most):
    faulty, honest = compiled("module-fading", **fault), compiled("module-fading")
    assert abs(faulty.known.planned_fading[fit.MEAN] - honest.known.fading[fit.MEAN]) <= 6
    clear = honest.run(honest.scenario)
    # The second is what an export from a daemon is checked on.
    for scenario in (faulty.scenario, learned_scenario(faulty.known, 3000, 0)):
        run = faulty.run(scenario)
        assert not run.totals.dropped and run.power_ratio(clear, 0, 30) <= most


def lost_sends(decide, gain_db, slots):
    """The slot and the decision of each send, for a queue of which nothing gets through."""
    sends, made = [], Decided(0, 1, 0, 0, 0, 0)
    for slot in range(slots):
        seen = Seen(slot, 1, gain_db, slot + 1, made.power_state, slot == 0, 0, made.packets)
        if (made := decide(seen)).packets:
            sends.append((slot, made))
    return sends


def test_pauses_grow_to_a_bound_and_differ_by_the_seed_or_by_what_was_seen():
    def pauses(seed, gain_db=-90):
        slots = [x for x, _ in lost_sends(compiled("module-still").fresh(seed), gain_db, 3000)]
        return [late - early - 1 for early, late in itertools.pairwise(slots[FAILING_SENDS - 1 :])]

    found = [pauses(None), pauses(1), pauses(2), pauses(None, -91)]
    assert found[1] == pauses(1)
    assert all(each[0] <= 2 and 90 <= min(each[-10:]) <= max(each) <= 140 for each in found)
    assert all(first[:10] != second[:10] for first, second in itertools.combinations(found, 2))


def test_a_reading_that_rules_out_every_send_is_probed_at_growing_pauses():
    made = compiled("mote-fading")
    slots, probes = zip(*lost_sends(made.fresh(), -128, 300)[:FAILING_SENDS], strict=True)
    assert slots[0] <= FIRST_BARRED_SLOTS <= (slots[-1] - slots[0]) / (FAILING_SENDS - 1)
    assert {probe.tx_power_dbm for probe in probes} == {made.tables.constants.most_dbm}
