"""The lease benchmarks at a tiny size: each figure is there, and comes from the right runs."""

from pathlib import Path

import pytest

from pmd_tools.bench import leases, sensor, wire

needs_proc = pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="needs Linux")


def test_a_row_is_run_with_leases_and_without(monkeypatch):
    monkeypatch.setattr(leases, "in_parallel", lambda work, jobs, _: list(map(work, jobs)))
    messages, power, *others = leases.with_and_without("sparse mote, 5 s at most", range(1), 50)
    assert messages.value < 0.1 and power.value != 1 and 0.8 < power.value < 1.2
    assert [figure.at_most for figure in others] == [1.05, 0.1, 0.1]
    plain, tuned = leases.savings("sparse mote", range(1), 50)
    assert plain.value > tuned.value
    assert [figure.met for figure in leases.idle(200)] == [True, True]


@needs_proc
@pytest.mark.long
def test_the_daemons_are_measured_against_the_echo(monkeypatch):
    monkeypatch.setattr(wire, "TURN_SLOTS", 3)
    figures = [*leases.real_time(3, 100), *wire.hearing_link([], 3)]
    assert [figure.at_most for figure in figures] == [1, 0.1, 0.1, 1, 0.1, 0.1, 1.3, 2, 1.35]
    assert all(figure.value > 0 for figure in (*figures[:3], *figures[-3:]))


@needs_proc
@pytest.mark.long
def test_a_sensors_logs_are_replayed():
    figures = list(sensor.sensor_days(1000))
    assert [figure.at_most for figure in figures] == [2, 12, 1.25]
    assert all(0.1 < figure.value < 10 for figure in figures)
