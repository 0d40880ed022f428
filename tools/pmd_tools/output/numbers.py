"""Figures for people: three significant digits, whatever their size."""

import math


def decimals(value: float) -> int:
    """The places after the point that show three significant digits."""
    rounded = abs(float(f"{value:.3g}"))
    return max(2 - math.floor(math.log10(rounded)), 0) if 0 < rounded < math.inf else 0


def significant(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.{decimals(value)}f}"


def count_text(count: float) -> str:
    """A mean of counts keeps its fraction, so that a rare event does not read as none."""
    return f"{count:,.0f}" if count % 1 == 0 or count >= 100 else significant(count)


def share_text(share: float) -> str:
    return f"{significant(100 * share)} %"


def power_text(power_mw: float) -> str:
    return _scaled(1e3 * power_mw, ("uW", "mW", "W"))


def energy_text(energy_nj: float) -> str:
    return _scaled(energy_nj, ("nJ", "uJ", "mJ", "J"))


def delay_text(delay_ms: float) -> str:
    return _scaled(delay_ms, ("ms", "s"))


def _scaled(value: float, units: tuple[str, ...]) -> str:
    """`value` is in the first unit, and each further one is a thousand times larger."""
    if len(units) > 1 and abs(float(f"{value:.3g}")) >= 1000:
        return _scaled(value / 1000, units[1:])
    return f"{significant(value)} {units[0]}"
