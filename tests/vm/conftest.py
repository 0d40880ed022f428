"""One guest for all the steps. Each step starts from an installed, stopped and empty service."""

import time

import pytest

from vm import disks
from vm.guest import Guest
from vm.service import Service

MOST_RUN_S = 3600


@pytest.fixture(scope="session")
def machine():
    if obstacle := disks.obstacle():
        pytest.exit(obstacle, 1)
    deadline_s = time.monotonic() + MOST_RUN_S
    base, payload = disks.base(), disks.payload()
    folder = disks.emptied(disks.BUILD / "run")
    disks.call("cp", "--sparse=always", base / "disk", folder)
    guest = Guest(base, folder / "disk", payload, folder / "console.log", deadline_s)
    yield guest
    guest.cut_power()


@pytest.fixture
def guest(machine):
    if not machine.is_on:
        machine.boot()
    return machine


@pytest.fixture
def service(guest):
    service = Service(guest)
    if guest.run("test -e /usr/local/bin/pmd && test ! -e /root/old || echo absent"):
        service.unpack("new")
        guest.run("rm -f /root/old && systemd-sysusers && systemctl -q enable pmd && sync")
    service.wipe()
    yield service
    if guest.is_on:
        # pytest shows this for a step that failed.
        print(log := service.log())
        assert "Traceback" not in log
