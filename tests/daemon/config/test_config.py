import contextlib
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd import InputError
from pmd.config.options import to_table
from pmd.config.profile import load_profile
from pmd.config.settings import build_config, read_tables
from pmd.config.toml_text import to_toml
from support import config, refusal

TEXT = (
    "# f\u00fcr das Funkger\u00e4t\n[radio]\nbuffer_packets = 50\n[target]\nholding_packets = 2\n"
)
VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"radio": {"bufer_packets": 5}},
            "'bufer_packets' in radio; did you mean 'buffer_packets'",
        ),
        ({"radio": {"buffer_packets": 0}}, "radio.buffer_packets must be 1 to 4000"),
        ({"radio": {"buffer_packets": True}}, "radio.buffer_packets must be a whole number"),
        ({"radio": {"slot_ms": {"a": 1}}}, "radio.slot_ms must be a number"),
        ({"radio": {"sleep": {"off": {"switch_success": 1.5}}}}, "radio.sleep.off.switch_success"),
        ({"radio": {"loss_rates": [0.2, 0.1]}}, "loss_rates must be listed from least"),
        ({"target": {"holding_packets": float("nan")}}, "target.holding_packets must be"),
        ({"learner": {"name": "magic"}}, "learner.name must be one of"),
        ({"daemon": 3}, "daemon must be a table"),
        ({"links": {"roof": {"delay_ms": 5}}}, "links.roof: every packet waits a slot"),
        ({"profile": "nothing"}, "no profile 'nothing'"),
    ],
)
def test_a_wrong_setting_is_named(tables, message):
    with pytest.raises(InputError, match=message):
        config(**tables)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    path = tmp_path / "pmd.toml"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert read_tables(path, {}) == tomllib.loads(TEXT)


def test_flags_win_over_the_file_and_the_file_over_the_profile(tmp_path):
    path = tmp_path / "pmd.toml"
    path.write_text(TEXT)
    built = build_config(read_tables(path, {"target": {"holding_packets": 8}}))
    assert (built.profile.buffer_packets, built.target.holding_packets) == (50, 8)
    assert built.profile.on_power_mw == 320


def test_a_printed_profile_reads_back(tmp_path):
    profile = load_profile("paper", {"name": 'a "b"\n\\'})
    (tmp_path / "mine.toml").write_text(to_toml(to_table(profile)))
    assert load_profile(str(tmp_path / "mine.toml")) == profile


@given(st.sampled_from(sorted(to_table(load_profile()))), VALUES)
def test_any_value_is_taken_or_refused_cleanly(key, value):
    with contextlib.suppress(InputError):
        assert key in to_table(config(radio={key: value}).profile)


def test_the_command_refuses_a_broken_file(tmp_path):
    (tmp_path / "pmd.toml").write_text("[target]\nholding_packets = 2,5\n")
    assert "line 2" in refusal("serve", "--config", tmp_path / "pmd.toml")
