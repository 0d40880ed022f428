"""`make install` and `make uninstall`, always into a scratch DESTDIR. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import setuptools

from pmd import __version__
from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")
OFFLINE = "--no-index --no-deps --no-build-isolation --ignore-installed --no-cache-dir"


def make(goal, stage, *words):
    settings = (f"PYTHON={sys.executable}", f"PIP={sys.executable} -m pip", f"PIP_FLAGS={OFFLINE}")
    lent = str(Path(setuptools.__file__).parents[1])
    return subprocess.run(
        ["make", "-C", ROOT, goal, f"DESTDIR={stage}", *settings, *words],
        env={"PATH": os.environ["PATH"], "PYTHONPATH": lent},
        capture_output=True,
        text=True,
        timeout=240,
    )


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_install_upgrade_and_removal(tmp_path):
    stage, prefix = tmp_path / "the stage", tmp_path / "final"
    staged = stage / prefix.relative_to("/")

    def succeeds(goal):
        result = make(goal, stage, f"PREFIX={prefix}")
        assert result.returncode == 0, result.stdout + result.stderr

    succeeds("install")
    assert not prefix.exists()
    for unit in ("pmd.service", "pmd-gate@.service", "pmd-serial@.service"):
        assert f"ExecStart={prefix}/bin/pmd " in (staged / "lib/systemd/system" / unit).read_text()
    assert (staged / "lib/sysusers.d/pmd.conf").exists()
    own = [path for path in files(stage) if not path.is_symlink()]
    assert not [path for path in own if bytes(stage) in path.read_bytes()]

    # As a package manager would, move the files to their final place.
    staged.rename(prefix)
    site = next(prefix.glob("lib/pmd/venv/lib/python*/site-packages"))
    (site / "lent.pth").write_text(str(Path(setuptools.__file__).parents[1]))
    version = subprocess.check_output([prefix / "bin/pmd", "--version"], text=True, timeout=240)
    assert version == f"pmd {__version__}\n"
    prefix.rename(staged)

    configuration, state = stage / "etc/pmd/pmd.toml", stage / "var/lib/pmd/checkpoint"
    assert configuration.read_text() == (ROOT / "systemd/pmd.toml").read_text()
    configuration.write_text("# edited\n")
    state.parent.mkdir(parents=True)
    state.write_text("learned")
    manual = staged / "share/doc/pmd"
    (manual / "upgrading.md").touch()
    succeeds("install")
    assert not (manual / "upgrading.md").exists()
    assert "](CHANGELOG.md)" in (manual / "operations.md").read_text()

    before = files(stage)
    assert make("install", stage, f"PREFIX={prefix}", "PIP=false").returncode
    assert files(stage) == before

    succeeds("uninstall")
    assert files(stage) == {configuration, state}
    assert (configuration.read_text(), state.read_text()) == ("# edited\n", "learned")


def test_an_unedited_configuration_is_removed(tmp_path):
    for folder in (tmp_path / "etc/pmd", tmp_path / "usr/local/share/pmd"):
        folder.mkdir(parents=True)
        shutil.copy(ROOT / "systemd/pmd.toml", folder)
    assert make("uninstall", tmp_path).returncode == 0
    assert not files(tmp_path)


@pytest.mark.parametrize("prefix", ["relative", "/with space"])
def test_a_prefix_that_a_unit_cannot_hold_is_refused(tmp_path, prefix):
    result = make("install", tmp_path / "stage", f"PREFIX={prefix}")
    assert result.returncode and "give an absolute path" in result.stderr
    assert not any(tmp_path.iterdir())
