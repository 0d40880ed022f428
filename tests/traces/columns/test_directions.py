"""A table of both directions is not read whole in silence."""

import re

import pytest


def table(name, ways):
    rows = (f"{n / 10},{100 + n % 7},{n % 3},{ways[n % 2]}\n" for n in range(30))
    return f"time_s,bytes,node,{name}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("name", "ways"), [("direction", ("up", "down")), ("dir", "01"), ("event", ("TX", "RX"))]
)
@pytest.mark.parametrize(("given", "samples"), [({}, 15), ({"select": "node=1"}, 5)])
def test_the_warning_names_a_selection_for_each_direction(read, name, ways, given, samples):
    (warning,) = read(table(name, ways), "traffic", **given).info["warnings"]
    advised = re.findall("'(.*?)'", warning.partition("--select")[2])
    assert len(advised) == 2
    for select in advised:
        info = read(table(name, ways), "traffic", select=select).info
        assert (info["samples"], info["warnings"]) == (samples, [])


@pytest.mark.parametrize(
    ("name", "ways", "given"),
    [
        ("direction", ("up", "UP"), {}),
        ("direction", ("up", "down"), {"select": "direction=up|down"}),
        ("direction", ("up", "down"), {"device": "up"}),
        ("protocol", ("tcp", "udp"), {}),
    ],
)
def test_no_warning_where_the_direction_is_settled(read, name, ways, given):
    assert not read(table(name, ways), "traffic", **given).info["warnings"]
