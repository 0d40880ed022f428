import contextlib
import io
from datetime import datetime, timedelta

import openpyxl
import pytest

from made_logs import COUNT, LEVELS, offered
from pmd.errors import InputError
from pmd_traces.formats import workbook

START = datetime(2025, 3, 14, 23, 59, 50)
PLAIN = [["time_s", "rssi"], *enumerate(LEVELS)]


def saved(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["when"], lambda at: [at]),
        (["date", "time"], lambda at: [at.date(), at.time()]),
        (["elapsed"], lambda at: [at - START]),
        ([None, "time\n[s]"], lambda at: [None, (at - START).seconds]),
    ],
)
def test_times_in_cells_under_a_title(read, header, cells):
    rows = [[*cells(START + timedelta(seconds=n)), level] for n, level in enumerate(LEVELS)]
    title = [["Site survey", 2025], []]
    trace = read(saved(notes=[["Room 3"]], log=[*title, [*header, "RSSI (dBm)"], *rows], empty=[]))
    assert trace.samples.values.tolist() == LEVELS
    assert trace.samples.times_s.tolist() == list(range(COUNT))
    assert trace.info["format"] == "workbook"


def test_each_sheet_with_a_trace_is_offered(read, capsys):
    with pytest.raises(InputError, match="--member") as refusal:
        read(saved(near=PLAIN, far=[PLAIN[0], [0, -99], [1, -97]]))
    assert [info["mean_value"] for info in offered(capsys, refusal.value)] == [-74.5, -98]


def test_formulas_that_were_never_worked_out_are_refused(read):
    with pytest.raises(InputError, match="formulas have no results"):
        read(saved(log=[["time_s", "raw", "rssi"], [0, -20, "=B2-45"], [1, -21, "=B3-45"]]))


def test_a_workbook_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEETS_BYTES", 1000)
    with pytest.raises(InputError, match="save the sheet as CSV"):
        read(saved(log=PLAIN))


def test_damage_never_gives_a_traceback(read):
    content = saved(log=PLAIN)
    for at in range(0, len(content), 150):
        with contextlib.suppress(InputError):
            assert read(content[:at] + b"\xff" + content[at + 1 :]).info["samples"]
