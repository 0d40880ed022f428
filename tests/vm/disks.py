"""The guest's two disks. All that is slow is done here on the host, and kept under build/vm."""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT

HERE, BUILD = Path(__file__).parent, ROOT / "build/vm"
RELEASE = "504c200"
# The guest is of the host's own Debian release, so this is the guest's Python too.
PYTHON = "/usr/bin/python3"
PACKAGES = {
    "qemu-system-x86_64": "qemu-system-x86",
    "mmdebstrap": "mmdebstrap",
    "mke2fs": "e2fsprogs",
    "setpriv": "util-linux",
    "git": "git",
}
MOST_COMMAND_S = 1200


def obstacle():
    """Why the guest cannot be built on this host, if it cannot."""
    if not shutil.which("apt-get") or platform.machine() != "x86_64":
        return "this needs Debian 12 or later on x86-64"
    if os.geteuid():
        return "building the guest's disk needs root: sudo make test-vm"
    missing = [package for program, package in PACKAGES.items() if not shutil.which(program)]
    if not any(Path("/usr/lib").glob("python3*/ensurepip")):
        missing.append("python3-venv")
    if missing:
        return f"packages are missing: apt-get install --no-install-recommends {' '.join(missing)}"
    if subprocess.run([*git(), "cat-file", "-e", RELEASE], capture_output=True).returncode:
        return f"the upgrade needs release {RELEASE} in this clone: git fetch --unshallow"
    return None


def git():
    return ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT]


def call(*words, **options):
    command = ["nice", "-n", "10", *map(str, words)]
    # pip would leave out of the guest whatever it finds on the caller's PYTHONPATH.
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return subprocess.run(command, check=True, timeout=MOST_COMMAND_S, env=env, **options).stdout


def cached(name, build, *inputs):
    """The folder that `build` fills. It is built again when one of the input files changes."""
    folder, stamp = BUILD / name, BUILD / f"{name}.built"
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()
    if not (folder.exists() and stamp.exists() and stamp.read_text() == digest):
        stamp.unlink(missing_ok=True)
        build(emptied(folder))
        stamp.write_text(digest)
    return folder


def emptied(folder):
    call("rm", "-rf", "--one-file-system", folder)
    folder.mkdir(parents=True)
    return folder


def base():
    """A folder with `disk`, `kernel` and `initrd`: Debian, without pmd."""
    script = HERE / "base_image.sh"
    inputs = (script, HERE / "agent.service", Path("/etc/os-release"))
    return cached("base", lambda folder: call("sh", script, folder), *inputs)


def download_wheels(folder):
    asking = "import platform; print(platform.python_version())"
    version = call(PYTHON, "-c", asking, stdout=subprocess.PIPE, text=True).strip()
    flags = ("-q", "--only-binary=:all:", f"--python-version={version}", f"--dest={folder}")
    packages = ("setuptools", "numpy", "pyzmq", "msgpack", "pyserial")
    call(sys.executable, "-m", "pip", "download", *flags, *packages)


def stage(source, destination, wheels):
    """`make install` into a DESTDIR, which in the guest would take minutes."""
    settings = (f"PYTHON={PYTHON}", f"PIP_FLAGS=--no-index --find-links {wheels}")
    call("make", "-s", "-C", source, "install", f"DESTDIR={destination}", *settings)


def payload():
    """The disk that the guest has at /mnt: `source`, `wheels`, and `new` and `old` as staged."""
    wheels = cached("wheels", download_wheels, Path("/etc/os-release"), ROOT / "pyproject.toml")

    def stage_release(folder):
        call(*git(), "archive", "--prefix=source/", f"--output={folder}/source.tar", RELEASE)
        call("tar", "-xf", "source.tar", cwd=folder)
        stage(folder / "source", folder / "staged", wheels)

    release = cached("release", stage_release, Path("/etc/os-release"))
    folder, disk = emptied(BUILD / "payload"), BUILD / "payload.disk"
    (folder / "source").mkdir()
    parts = ("Makefile", "pyproject.toml", "README.md", "pmd", "emulator", "tools", "systemd")
    call("cp", "-R", *parts, "CHANGELOG.md", "docs", folder / "source", cwd=ROOT)
    stage(folder / "source", folder / "new", wheels)
    call("cp", HERE / "agent.py", HERE / "air.py", folder)
    call("cp", "-al", wheels, folder / "wheels")
    call("cp", "-al", release / "staged", folder / "old")
    disk.unlink(missing_ok=True)
    call("mke2fs", "-q", "-t", "ext4", "-L", "payload", "-d", folder, disk, "1G")
    return disk
