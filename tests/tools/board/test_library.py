"""`pmd library`, and how its header gets on with an exported policy's."""

import json
import shutil
from pathlib import Path

import pytest

from boards import WARNINGS, run, write_library
from pmd import __version__
from pmd.config.profile import load_profile, shipped_profiles
from pmd.model.radio import RadioModel
from pmd_tools.board.library.files import files
from pmd_tools.export import c_source
from support import refusal

CALLS = """
int both(pmd_serial *link, pmd_policy_observation *seen, pmd_policy_decision *told) {
    return pmd_serial_decide(link, seen, 0, told);
}
"""


@pytest.mark.parametrize("compiler", [("gcc", "-std=c99"), ("g++", "-std=c++11", "-xc++")])
def test_the_header_suits_either_order_and_no_policy(library, tmp_path, compiler):
    if not shutil.which(compiler[0]):
        pytest.skip(f"needs {compiler[0]}")
    # In a folder of its own, the library cannot find the policy's header by itself.
    (tmp_path / "policy").mkdir()
    (tmp_path / "policy/pmd_policy.h").write_text(
        c_source._template("h", "pmd_policy").substitute(
            about="", slot_us=10000, capacity=25, mode_count=1, state_count=2, batches=8
        )
    )
    serial, policy = '#include "pmd_serial.h"\n', '#include "policy/pmd_policy.h"\n'
    for number, includes in enumerate([serial, serial + policy, policy + serial]):
        (tmp_path / f"{number}.c").write_text(includes + CALLS)
    sources = [*tmp_path.glob("*.c"), library / "src/pmd_serial.c"]
    for folders in ([], [f"-I{tmp_path}/policy"]):
        assert not run(
            *compiler, *WARNINGS, "-fsyntax-only", f"-I{library}/src", *folders, *sources
        )


def test_every_shipped_profile_has_a_fallback_that_sends():
    for name in shipped_profiles():
        header = files(RadioModel(load_profile(name)))["src/pmd_profile.h"]
        assert "#define PMD_STATE_ON 0" in header and "FALLBACK_PACKETS 0" not in header, name


def test_names_stay_names(library, tmp_path):
    profile = shipped_profiles()["nrf52840"].read_text().replace('"nrf52840"', '"*/ #error"')
    (tmp_path / "odd.toml").write_text(profile.replace("LE-2M =", '"LE\\"1M" ='))
    folder = write_library(tmp_path, "--profile", tmp_path / "odd.toml") / "src"
    (folder / "names.c").write_text(
        '#include <stdio.h>\n#include "pmd_serial.h"\nconst char *n[] = PMD_PROFILE_MODE_NAMES;\n'
        'int main(void) { printf("%s %s", n[PMD_MODE_LE_1M], n[PMD_MODE_LE_1M_]); }'
    )
    run("gcc", *WARNINGS, "names.c", cwd=folder)
    assert run(folder / "a.out") == 'LE-1M LE"1M'


def test_it_replaces_only_its_own_files(tmp_path):
    for _ in range(2):
        write_library(tmp_path)
    assert json.loads((tmp_path / "library.json").read_text())["version"] == __version__
    for name in ("library.properties", "idf_component.yml", "zephyr/module.yml"):
        assert "pmd" in Path(tmp_path, name).read_text().partition("\n")[2]
    (tmp_path / "CMakeLists.txt").write_text("# mine\n")
    assert "pmd did not write it" in refusal("library", "--output", tmp_path)
    assert (tmp_path / "CMakeLists.txt").read_text() == "# mine\n"
