import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd_tools.output.numbers import power_text

SCALES_MW = {"uW": 1e-3, "mW": 1, "W": 1e3}


@pytest.mark.parametrize(
    ("power_mw", "text"),
    [(0.00123, "1.23 uW"), (0.9996, "1.00 mW"), (2.6, "2.60 mW"), (99.96, "100 mW"), (0, "0 uW")],
)
def test_a_power_has_three_digits_in_a_handy_unit(power_mw, text):
    assert power_text(power_mw) == text


@given(st.floats(1e-6, 1e7))
def test_a_power_reads_back_within_half_a_per_cent(power_mw):
    number, unit = power_text(power_mw).split()
    assert float(number.replace(",", "")) * SCALES_MW[unit] == pytest.approx(power_mw, rel=0.005)
