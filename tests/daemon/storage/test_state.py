import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pmd.config.options import to_table
from pmd.storage import version1
from pmd.storage.packing import pack, unpacker
from pmd.storage.state import Migrated, StateError, Stateful, stored
from support import config


class Part(Stateful):
    saved = stored(count="_count", shares="shares", table="table")

    def __init__(self):
        self._count, self.shares, self.table = 3, [0.5, 0.5], np.zeros(4)


class Whole(Stateful):
    saved = stored(old="old", new="new")

    def __init__(self):
        self.old, self.new = Part(), Part()


def test_only_a_migrated_state_may_lack_a_name_and_that_value_starts_fresh():
    whole = Whole()
    whole.restore(Migrated(old=Migrated(count=8)))
    assert (whole.old._count, whole.old.shares, whole.new._count) == (8, [0.5, 0.5], 3)
    with pytest.raises(StateError, match="'new' is missing"):
        whole.restore({"old": Part().snapshot()})


@pytest.mark.parametrize("kind", [dict, Migrated])
@pytest.mark.parametrize(
    "damage",
    [
        *({"count": 1.5}, {"count": None}, {"shares": [1.0]}, {"shares": [1.0, np.inf]}),
        *({"table": np.zeros(5)}, {"table": np.zeros(4, int)}, {"table": b"\0" * 32}, {"cuont": 1}),
    ],
    ids=str,
)
def test_damage_is_refused(kind, damage):
    with pytest.raises(StateError, match=next(iter(damage))):
        Part().restore(kind(Part().snapshot() | damage))


def test_a_snapshot_shares_nothing_with_its_owner():
    part = Part()
    state = part.snapshot()
    part.table[0] = part.shares[0] = 9
    assert (state["table"][0], state["shares"][0]) == (0, 0.5)


@given(
    arrays.arrays(
        st.sampled_from(["<f4", "<f8", ">f4", "<u2", "<i8", "?"]),
        arrays.array_shapes(max_dims=4, min_side=0, max_side=3) | st.just((2, 40, 3)),
    ),
    st.integers(-(2**70), 2**70),
    st.booleans(),
)
def test_arrays_and_long_integers_come_back_bit_for_bit(array, number, compress):
    back, same = unpacker(io.BytesIO(pack([array.T, number], compress))).unpack()
    assert (back.shape, same) == (array.T.shape, number)
    assert back.astype(array.dtype).tobytes() == array.T.tobytes()


def test_a_later_key_makes_no_other_profile_for_version_1():
    table, later = (to_table(config(profile="cc2420").profile) for _ in range(2))
    for part in (later, later["transmitter"], *later["sleep"].values()):
        part["added_later"] = 1
    assert version1.profile_keys(later) == version1.profile_keys(table)
