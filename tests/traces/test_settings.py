import pytest

from pmd.config.settings import read_tables
from pmd.errors import InputError
from support import setting


def test_reading_keys_in_a_file_as_windows_saves_it(tmp_path):
    (tmp_path / "a.csv").write_text("0;800\n40;10000\n")
    text = '[traffic_trace]\r\nfile =\u00a0"a.csv"\r\nvalue_column = 2\r\ntime_unit = "ms"\r\n'
    (tmp_path / "pmd.toml").write_bytes((text + 'value_unit = "Bits"\r\n').encode("utf-16"))
    assert setting(**read_tables(tmp_path / "pmd.toml", {}))[1].slots == 8


def test_a_windows_path_is_not_taken_for_escapes(tmp_path):
    (tmp_path / "pmd.toml").write_text('[traffic_trace]\nfile = "C:\\temp\\new.csv"\n')
    with pytest.raises(InputError, match="single quotes"):
        read_tables(tmp_path / "pmd.toml", {})


@pytest.mark.parametrize(
    ("kind", "given", "named"),
    [
        ("traffic", {"device": "up", "frames_per_s": 30}, "--device .* --frame-rate"),
        ("traffic", {"scale": 2, "mean_mbit_s": 1}, "--scale .* --mean-mbit-s"),
        ("channel", {"reference_db": 0, "tx_power_dbm": 0}, "--reference-db .* --tx-power-dbm"),
    ],
)
def test_settings_that_exclude_each_other_are_both_named(read, kind, given, named):
    with pytest.raises(InputError, match=named):
        read("", kind, **given)
