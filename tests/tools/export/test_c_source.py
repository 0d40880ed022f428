"""The exported C, compiled and run."""

import dataclasses
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exporting import SETTINGS, WARNINGS, exported, recorded_calls, write
from pmd_tools.export.c_source import escaped
from pmd_tools.export.sizes import STATE_BYTES
from support import PATIENCE_S

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
ODD_NAME = 'a*/ #error /* "\\ ??/\n$about é\\'
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler; install gcc")


def output(folder, *words, text=None):
    done = subprocess.run(
        words, cwd=folder, input=text, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@needs_compiler
@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.long(but="first")
def test_the_c_decides_as_its_stand_in_does_and_names_stay_text(name, tmp_path):
    known, tables, scenario = exported(name)
    if name == "module":
        tables = dataclasses.replace(tables, constants=tables.constants._replace(burst_slots=5))
    profile = dataclasses.replace(known.profile, name=ODD_NAME)
    known = dataclasses.replace(known, origin=ODD_NAME * 5, profile=profile)
    write(tmp_path, known, dataclasses.replace(tables, modes=[ODD_NAME, *tables.modes[1:]]))
    driver = Path(__file__).with_name("driver.c")
    output(tmp_path, "cc", *WARNINGS, *SANITIZERS, "-I.", driver, "pmd_policy.c", "-o", "driver")
    calls = recorded_calls(tables, scenario, 2500)
    text = "".join(" ".join(map(str, seen)) + "\n" for seen, _ in calls)
    first, *lines = output(tmp_path, "./driver", text=text).splitlines()
    assert first == f"{ODD_NAME.encode().hex()} {STATE_BYTES}"
    assert [tuple(map(int, line.split())) for line in lines] == [made for _, made in calls]
    assert all(made.packets <= seen.buffer for seen, made in calls)
    assert len({made[:4] for _, made in calls}) > 10


@needs_compiler
def test_it_needs_no_library_and_has_no_state_of_its_own(tmp_path):
    write(tmp_path, *exported("mote")[:2])
    plain = ["-O2", "-fno-pic", "-fno-stack-protector", "-mgeneral-regs-only"]
    output(tmp_path, "cc", *WARNINGS, *plain, "-c", "pmd_policy.c")
    symbols = [line.split()[-2:] for line in output(tmp_path, "nm", "pmd_policy.o").splitlines()]
    assert {kind.lower() for kind, _ in symbols} == {"t", "r"}
    assert all(name.startswith("pmd_policy_") for kind, name in symbols if kind.isupper())


@pytest.mark.skipif(not shutil.which("c++"), reason="no C++ compiler; install g++")
def test_two_policies_link_into_one_program_in_cpp(tmp_path):
    write(tmp_path, *exported("mote")[:2])
    write(tmp_path, *exported("module")[:2], "wifi_policy")
    (tmp_path / "main.cc").write_text(
        '#include "pmd_policy.h"\n#include "wifi_policy.h"\n'
        "int main() { pmd_policy a; wifi_policy b; pmd_policy_init(&a); wifi_policy_init(&b);\n"
        "return *pmd_policy_modes == *wifi_policy_modes || PMD_POLICY_MODES == WIFI_POLICY_MODES; }"
    )
    output(tmp_path, "c++", "-Wall", "main.cc", "-x", "c", "pmd_policy.c", "wifi_policy.c")
    output(tmp_path, "./a.out")


@settings(max_examples=50, deadline=None)
@given(st.text(st.sampled_from('*/?\\"\n$07aé\0\r😀')))
def test_escaping_loses_nothing_and_leaves_nothing_that_c_would_read(text):
    safe = escaped(text)
    assert safe.isascii() and safe.isprintable() and not {*'*?"'} & {*safe}
    assert safe.encode().decode("unicode_escape").encode("latin-1").decode() == text
