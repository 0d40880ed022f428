"""The units, as far as they can be checked without a running systemd."""

import json
import re
import shlex
import shutil
import subprocess
import tomllib

import pytest

from pmd_tools.cli import command_parser
from support import PATIENCE_S, ROOT, pmd

SOURCE = ROOT / "systemd"
UNITS = ("pmd.service", "pmd-emulator@.service", "pmd-gate@.service", "pmd-serial@.service")
needs_systemd = pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="needs systemd-analyze, from the systemd package"
)


def call(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)


def verify(unit):
    # Without the flag, a misspelt key passes.
    return call("systemd-analyze", "verify", "--recursive-errors=no", "--man=no", unit)


def setting(unit, key):
    text = (SOURCE / unit).read_text().replace("\\\n", " ")
    return re.search(rf"^{key}=(.*)$", text, re.MULTILINE)[1]


@pytest.fixture
def folder(tmp_path):
    """The units, with a program that exists."""
    for unit in UNITS:
        text = (SOURCE / unit).read_text()
        (tmp_path / unit).write_text(text.replace("/usr/local/bin/pmd", shutil.which("true")))
    return tmp_path


def add_tcp(folder):
    (folder / "pmd.service.d").mkdir()
    shutil.copy(SOURCE / "tcp.conf", folder / "pmd.service.d")


@needs_systemd
@pytest.mark.parametrize(
    ("unit", "tcp", "most"),
    [
        ("pmd.service", False, 15),
        ("pmd-emulator@a.service", False, 15),
        ("pmd.service", True, 20),
        ("pmd-serial@ttyACM0.service", False, 15),
    ],
)
def test_a_unit_is_valid_and_confined(folder, unit, tcp, most):
    if tcp:
        add_tcp(folder)
    result = verify(folder / unit)
    assert result.returncode == 0 and str(folder) not in result.stderr, result.stderr
    words = ("security", "--offline=true", f"--threshold={most}", "--json=short", folder / unit)
    result = call("systemd-analyze", *words)
    assert result.returncode == 0, result.stdout + result.stderr
    confined = {row["json_field"]: row["set"] for row in json.loads(result.stdout)}
    for name in ("PrivateNetwork", "RestrictAddressFamilies_AF_NETLINK"):
        assert confined[name] is not tcp


@needs_systemd
def test_the_gate_is_confined_and_has_two_capabilities(folder):
    unit = folder / "pmd-gate@wlan0.service"
    result = verify(unit)
    assert result.returncode == 0 and str(folder) not in result.stderr, result.stderr
    result = call("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)
    assert result.returncode == 0, result.stdout + result.stderr
    assert setting("pmd-gate@.service", "CapabilityBoundingSet") == "CAP_NET_ADMIN CAP_NET_RAW"
    assert setting("pmd.service", "CapabilityBoundingSet") == ""


def test_the_gate_takes_its_units_command_line():
    example = re.search("GATE_FLAGS=(.*)", (SOURCE / "pmd-gate@.service").read_text())[1]
    line = setting("pmd-gate@.service", "ExecStart").replace("%i", "wlan0")
    _, command, *words = shlex.split(line.replace("$GATE_FLAGS", example))
    arguments = command_parser(command).parse_args(words)
    assert (arguments.interface, arguments.endpoint) == ("wlan0", "ipc:///run/pmd/pmd.sock")


def test_the_serial_bridge_takes_its_units_command_line():
    example = re.search("SERIAL_FLAGS=(.*)", (SOURCE / "pmd-serial@.service").read_text())[1]
    line = setting("pmd-serial@.service", "ExecStart").replace("%i", "ttyACM0")
    _, command, *words = shlex.split(line.replace("$SERIAL_FLAGS", example))
    arguments = command_parser(command).parse_args(words)
    assert (arguments.port, arguments.link, arguments.wait) == ("/dev/ttyACM0", "mote", True)


@needs_systemd
def test_the_check_notices_a_misspelt_key(folder):
    unit = folder / "pmd.service"
    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchdogSecs"))
    assert verify(unit).returncode


@pytest.mark.skipif(not shutil.which("systemd-sysusers"), reason="needs systemd-sysusers")
def test_sysusers_would_make_the_units_user(tmp_path):
    (tmp_path / "etc").mkdir()
    result = call("systemd-sysusers", "--dry-run", f"--root={tmp_path}", SOURCE / "pmd.sysusers")
    assert result.returncode == 0, result.stderr
    assert re.search(rf"Creating user '?{setting('pmd.service', 'User')}\b", result.stderr)


def test_the_daemon_takes_its_units_command_line():
    line = setting("pmd.service", "ExecStart").replace("/etc/pmd", shlex.quote(str(SOURCE)))
    result = pmd(*shlex.split(line)[1:], "--print-config")
    assert result.returncode == 0, result.stderr
    assert tomllib.loads(result.stdout)["daemon"]["endpoint"] == "ipc:///run/pmd/pmd.sock"


def test_the_emulator_takes_its_units_command_line(endpoint):
    line = setting("pmd-emulator@.service", "ExecStart").replace("%i", "a")
    line = line.replace("/etc/pmd", shlex.quote(str(SOURCE))).replace("$EMULATE_FLAGS", "--slots 2")
    result = pmd(*shlex.split(line.replace("ipc:///run/pmd/pmd.sock", endpoint))[1:])
    assert result.returncode == 0, result.stderr


def test_every_setting_in_the_example_is_real(tmp_path):
    text = re.sub(r"^#(?=\S)", "", (SOURCE / "pmd.toml").read_text(), flags=re.MULTILINE)
    (tmp_path / "pmd.toml").write_text(text)
    result = pmd("serve", "--config", tmp_path / "pmd.toml", "--print-config")
    assert result.returncode == 0, result.stderr
    printed = tomllib.loads(result.stdout)
    assert (printed["profile"], printed["target"]["delay_ms"]) == ("nrf52840", 200)
    assert printed["links"]["mote"]["delay_ms"] == 50


def test_the_example_sets_nothing():
    """An upgrade replaces a file that was never edited, which must not change the daemon."""
    assert not any(tomllib.loads((SOURCE / "pmd.toml").read_text()).values())
