"""Exported policies on QEMU's Cortex-M0, linked with no library at all."""

import subprocess
from pathlib import Path

import pytest

from exporting import SETTINGS, WARNINGS, exported, recorded_calls, write
from pmd_tools.export import c_source
from pmd_tools.export.sizes import COMPILER, FLAGS, estimated, sizes
from support import PATIENCE_S

HERE = Path(__file__).parent
QEMU = (
    *("qemu-system-arm", "-machine", "microbit", "-nodefaults", "-display", "none"),
    *("-chardev", "file,id=out,path=decisions", "-semihosting-config", "enable=on,chardev=out"),
)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_cortex_m0_makes_the_same_decisions(name, tmp_path):
    known, tables, scenario = exported(name)
    write(tmp_path, known, tables)
    calls = recorded_calls(tables, scenario, 2000)
    rows = ("{" + ", ".join(f"{value}LL" for value in seen) + "},\n" for seen, _ in calls)
    (tmp_path / "calls.h").write_text("".join(rows))
    sources = ("-I.", "-nostdlib", "-T", HERE / "board.ld", HERE / "board.c", "pmd_policy.c")
    for words in ([COMPILER, *FLAGS, *WARNINGS, *sources], [*QEMU, "-kernel", "a.out"]):
        subprocess.run(words, cwd=tmp_path, check=True, timeout=PATIENCE_S)
    *lines, stack = (tmp_path / "decisions").read_text().splitlines()
    decisions = [[int(word, 16) for word in line.split()] for line in lines]
    assert decisions == [[value % 2**16 for value in made] for _, made in calls]

    size = sizes(tables, c_source.files(known, tables))
    print(f"\n{name}: {len(calls):,} decisions, {size}, {int(stack, 16)} bytes of stack")
    assert not size.flash_is_estimate
    assert estimated(tables).flash_bytes == pytest.approx(size.flash_bytes, rel=0.03)
    assert int(stack, 16) <= 256
