"""Installed copies work away from the checkout. Nothing is downloaded."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import msgpack
import numpy as np
import pytest
import setuptools
import zmq

from support import ROOT, json_keys

FOLDERS = {path.name: path.relative_to(ROOT) for path in (ROOT / "pmd", *ROOT.glob("[et]*/pmd_*"))}
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation")
LITTER = shutil.ignore_patterns("__pycache__", "*.egg-info")


def call(*words, cwd):
    # Git's variables, as a hook sets them, would point at the real repository.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "GIT_"))}
    result = subprocess.run(
        words, cwd=cwd, env=environment, capture_output=True, text=True, timeout=240
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def files_under(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if path.is_file()}


def wheel(source):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", ".", cwd=source)
    return next(source.glob("dist/pmd-*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    identity = ("-c", "user.name=t", "-c", "user.email=t@example.org", "-c", "commit.gpgsign=false")
    for words in (("init",), ("add", "."), (*identity, "commit", "-m", "Copy")):
        call("git", *words, cwd=source)
    return f"pmd @ git+file://localhost{source}"


@pytest.mark.parametrize("requirement", [wheel, git_url])
@pytest.mark.long(but=["wheel"])
def test_an_installed_copy_runs_the_demo_and_exports(tmp_path, requirement):
    source, target, elsewhere = (tmp_path / name for name in ("source", "venv", "elsewhere"))
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, source / folder, ignore=LITTER)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    shipped = {name: files_under(source / folder) for name, folder in FOLDERS.items()}
    elsewhere.mkdir()
    venv.create(target, symlinks=True)
    python, site = target / "bin/python", next(target.glob("lib/python*/site-packages"))
    # A folder named in a .pth file lends its libraries, but not its editable install of pmd.
    lent = {str(Path(module.__file__).parents[1]) for module in (msgpack, np, setuptools, zmq)}
    (site / "lent.pth").write_text("\n".join(lent))
    install = ("install", *OFFLINE, "--ignore-installed", "--no-compile", requirement(source))
    call(python, *PIP[1:], *install, cwd=elsewhere)
    shutil.rmtree(source)

    assert {name: files_under(site / name) for name in shipped} == shipped
    where = f"for name in {list(shipped)}: print(__import__(name).__path__[0])"
    assert call(python, "-c", where, cwd=elsewhere).splitlines() == [str(site / n) for n in shipped]
    output = call(target / "bin/pmd", "demo", "--slots", "300", "--json", cwd=elsewhere)
    result = json.loads(output)
    assert (result["slots"], result["late_decisions"]) == (300, 0) and result["delivered"] > 0
    for command, flag in (("gate", "--interface NAME"), ("serial", "--port DEVICE")):
        assert flag in call(target / "bin/pmd", command, "--help", cwd=elsewhere)
    if requirement is wheel:  # Both hold the same files, and an export takes seconds.
        scenario = ("--profile", "cc2420-within-slot", "--rate", "0.5", "--slots", "1000")
        export = ("export", *scenario, "--check-slots", "500", "--output", "c")
        exported = json.loads(call(target / "bin/pmd", *export, "--json", cwd=elsewhere))
        released = json.loads((ROOT / "tests/fixtures/interface-v2.json").read_text())
        assert not set(released["exported_keys"]["export"]) - json_keys(exported)
        call(target / "bin/pmd", "library", "--output", "serial", cwd=elsewhere)
        assert "pmd_serial_decide(" in (elsewhere / "serial/src/pmd_serial.c").read_text()
        for name in ("pmd_policy.h", "pmd_policy.c"):
            assert "pmd_policy_decide(" in (elsewhere / "c" / name).read_text()
