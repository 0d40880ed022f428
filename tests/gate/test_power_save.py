"""The warning about power save, against a stand-in for nl80211."""

import os
import struct
from unittest import mock

import pytest

from pmd_tools.gate.kernel import interface, netlink
from pmd_tools.gate.loop import Gate, Options
from pmd_tools.gate.policy import Policy

FAMILY = 33


@pytest.mark.parametrize(("state", "warns"), [(0, True), (1, False), (None, False)])
def test_only_wifi_with_power_save_off_gets_a_warning(monkeypatch, capsys, endpoint, state, warns):
    def ask(_, request):
        ((family, body),) = netlink.messages(request)
        if family != FAMILY:
            return bytes(4) + netlink.attribute(1, struct.pack("=H", FAMILY))
        assert (body[0], netlink.attributes(body[4:])) == (62, {3: struct.pack("=I", 7)})
        if state is None:
            raise OSError("no such device")
        return bytes(4) + netlink.attribute(93, struct.pack("=I", state))

    monkeypatch.setattr(netlink, "ask", ask)
    monkeypatch.setattr(interface, "socket", mock.MagicMock(if_nametoindex=lambda _: 7))
    options = Options("wlan0", endpoint, "wlan0", Policy(), None, is_dry_run=True)
    with open(os.devnull) as stop:
        Gate(options, mock.MagicMock(), None).run(stop.fileno(), 1)
    assert ("iw dev wlan0 set power_save on" in capsys.readouterr().err) is warns
