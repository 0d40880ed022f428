"""A mac80211_hwsim station in the guest, and an access point in a network namespace of its own."""

from itertools import pairwise

STATION, ACCESS_POINT = "wlan0", "198.51.100.1"
AIR = "/usr/bin/python3 -IS /mnt/air.py"
FRAMES, DATAGRAMS = "/run/frames", "/run/datagrams"
HOSTAPD = "interface=wlan1\nssid=test\nhw_mode=g\nchannel=1\n"


def time_awake_s(frames, began_s, ended_s):
    """A station is awake from a frame without the power-management bit until one with it."""
    assert frames[0][0] <= began_s, "the station's state at the start is unknown"
    return sum(
        max(min(until_s, ended_s) - max(since_s, began_s), 0)
        for (since_s, dozes), (until_s, _) in pairwise([*frames, (ended_s, True)])
        if not dozes
    )


class Wifi:
    def __init__(self, guest):
        self._guest, self._run = guest, guest.run

    def bring_up(self):
        self._run(f"""
            modprobe mac80211_hwsim radios=2
            udevadm settle
            ip netns add ap
            iw phy $(cat /sys/class/net/wlan1/phy80211/name) set netns name ap
            ip -n ap address add {ACCESS_POINT}/24 dev wlan1
            printf '{HOSTAPD}' >/run/hostapd.conf
            in_ap='-p NetworkNamespacePath=/run/netns/ap'
            systemd-run -u air-ap $in_ap -p Type=forking hostapd -B /run/hostapd.conf
            systemd-run -u air-receiver $in_ap -p Type=notify {AIR} receive {DATAGRAMS}
            ip link set hwsim0 up
            mac=$(cat /sys/class/net/{STATION}/address)
            systemd-run -u air-listener -p Type=notify {AIR} listen {FRAMES} $mac
            ip address add 198.51.100.2/24 dev {STATION}
            ip link set {STATION} up
            until iw {STATION} link | grep ^Connected; do
                iw {STATION} connect test 2412 || true
                sleep 2
            done
        """)

    def take_down(self):
        self._run(f"""
            systemctl stop 'air-*'
            modprobe -r mac80211_hwsim
            ip netns delete ap
            rm {FRAMES} {DATAGRAMS}
        """)

    def save_power(self, tail_ms):
        self._run(f"iwconfig {STATION} power timeout {tail_ms}m && iw {STATION} set power_save on")
        self.wait_for_doze()

    def _rows(self, path):
        return [tuple(map(float, line.split())) for line in self._run(f"cat {path}").splitlines()]

    def wait_for_doze(self):
        self._guest.wait_until(lambda: self._rows(FRAMES)[-1][1])

    def now_s(self):
        return float(self._run("echo $EPOCHREALTIME"))

    def awake_s(self, began_s, ended_s):
        return time_awake_s(self._rows(FRAMES), began_s, ended_s)

    def send(self, count, period_s):
        self._run(f": >{DATAGRAMS} && {AIR} send {ACCESS_POINT} {count} {period_s}")

    def keep_sending(self, period_s):
        self._run(f"systemd-run -u air-sender {AIR} send {ACCESS_POINT} 5000 {period_s}")

    def received(self):
        return [number for number, _ in self._rows(DATAGRAMS)]

    def delays_s(self, count):
        """Of the datagrams last sent. Each must arrive once, and in order."""
        self._guest.wait_until(lambda: count - 1 in self.received())
        numbers, delays_s = zip(*self._rows(DATAGRAMS), strict=True)
        assert list(numbers) == list(range(count))
        return delays_s
