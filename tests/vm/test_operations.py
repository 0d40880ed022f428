"""docs/operations.md, step by step, under a live systemd. `make test-vm` runs it."""

import json
import time

from pmd import __version__
from vm.service import CONFIGURATION, SLOW_SLOTS

KEPT = ("slots", "arrived", "mu", "target")
RECORDING = "/var/lib/pmd/recording.pmdrec"
RECORD = f'[daemon]\nrecord_file = "{RECORDING}"\n'
# It is given to the guest's own loopback interface. The guest has no other.
LATE_HOST = "192.0.2.1"


def kept(link):
    return {key: link[key] for key in KEPT}


def test_install(guest, service):
    assert guest.run("ls /sys/class/net") == "lo"
    guest.run(f"systemctl -q --no-reload disable pmd && cp /mnt/new{CONFIGURATION} {CONFIGURATION}")
    service.enable()
    assert f"pmd {__version__}" in guest.run("sudo pmd status")
    assert guest.run("stat -c '%a %U:%G' /run/pmd/pmd.sock /var/lib/pmd").splitlines() == [
        "660 pmd:pmd",
        "700 pmd:pmd",
    ]
    process = guest.run(f"cat /proc/{service.show('MainPID')}/status")
    assert "Seccomp:\t2" in process and "CapEff:\t0000000000000000" in process
    assert not service.warnings()
    guest.run("cd /tmp && pmd status --prometheus > pmd.tmp && grep -q ^pmd_info pmd.tmp")


def test_access_by_group(guest, service):
    service.start()
    guest.run("useradd visitor")
    assert "group" in guest.run("sudo -u visitor pmd status --timeout-s 1", exit_code=1)
    guest.run("sudo usermod -aG pmd visitor && sudo -u visitor pmd status --timeout-s 60")


def test_emulator_unit(guest, service):
    service.start()
    guest.run("echo 'EMULATE_FLAGS=--seed 2 --links 2' >/etc/pmd/emulator-test.env")
    guest.run("sudo systemctl start pmd-emulator@test")
    service.wait_for_slots("test-2", more_than=20)
    guest.run("sudo systemctl stop pmd-emulator@test")
    log = service.log("pmd-emulator@test")
    assert "power" in log and "error" not in log and "Failed" not in log


def test_reload(guest, service):
    service.start()
    service.emulate("--link a --slots 5")
    for text, warning in [
        ("[target]\nholding_packets = 6\n[learner]\nname = 'virtual'", "a restart is needed"),
        ("[target]\nholding_packets = 3\nwrong = 1", "the old configuration stays"),
    ]:
        service.configure(text)
        guest.run("systemctl reload pmd")
        guest.wait_until(lambda warning=warning: warning in service.warnings())
        assert service.link("a")["target"] == {"holding_packets": 6}
    assert (service.show("SubState"), service.show("NRestarts")) == ("running", "0")

    guest.run("systemctl restart pmd", exit_code=1)
    advice = guest.run("pmd status --timeout-s 3", exit_code=1)
    assert "systemctl status pmd" in advice and "wrong" in service.log()
    assert (service.show("SubState"), service.show("NRestarts")) == ("failed", "0")


def test_reload_during_the_start(guest, service):
    service.configure()
    guest.run("""
        systemctl start --no-block pmd
        until pid=$(pgrep -u pmd -f pmd_tools); do sleep 0.1; done
        until [ -e /run/pmd/pmd.sock ]; do kill -HUP $pid; sleep 0.1; done
    """)
    assert service.status()["links"] == {} and service.show("NRestarts") == "0"


def test_crash(guest, service):
    service.start()
    before = service.teach()
    guest.run("systemctl start pmd-emulator@test")
    service.wait_for_slots("test", more_than=0)
    guest.run(f"kill -KILL {service.show('MainPID')}")
    service.wait_for_restarts(1)
    assert kept(service.link("a")) == kept(before)
    service.wait_for_slots("test", more_than=0)
    assert service.show("NRestarts", "pmd-emulator@test") == "0"


def test_watchdog(guest, service):
    service.start()
    time.sleep(35)
    assert service.show("NRestarts") == "0" and service.show("SubState") == "running"
    guest.run(f"kill -STOP {service.show('MainPID')}")
    service.wait_for_restarts(1)
    assert "Watchdog timeout" in service.log() and not service.warnings()


def test_memory_cap_with_256_links(guest, service):
    def peak_mib():
        group = "/sys/fs/cgroup/system.slice/pmd.service"
        assert int(guest.run(f"cat {group}/memory.max")) == 256 * 2**20
        assert "max 0" in guest.run(f"cat {group}/memory.events").splitlines()
        assert service.show("NRestarts") == "0"
        return int(guest.run(f"cat {group}/memory.peak")) / 2**20

    service.start(RECORD)
    service.emulate("--link radio --links 256 --slots 10")
    guest.run("pmd set --link radio-1 --hold-on --timeout-s 60")
    guest.wait_until(lambda: service.status()["daemon"]["checkpoint"]["saves"])
    running_mib = peak_mib()
    guest.run("systemctl restart pmd")
    assert [link["slots"] for link in service.status()["links"].values()] == [10] * 256
    print(f"peak memory: {running_mib:.0f} MiB running, {peak_mib():.0f} MiB restoring")


def test_tcp_without_the_drop_in(guest, service):
    service.start('[daemon]\ntcp_endpoint = "tcp://127.0.0.1:5555"')
    assert "tcp.conf" in service.warnings() and service.show("NRestarts") == "0"


def test_tcp_with_curve_on_a_late_address(guest, service):
    tcp = f"tcp://{LATE_HOST}:5555"
    service.configure(f'[daemon]\ntcp_endpoint = "{tcp}"\nkeys_dir = "/etc/pmd/keys"')
    guest.run("""
        sudo pmd keys /etc/pmd/keys --client radio1
        sudo chown -R pmd /etc/pmd/keys
        sudo install -D -m 644 -t /etc/systemd/system/pmd.service.d /usr/local/share/pmd/tcp.conf
        sudo systemctl daemon-reload && sudo systemctl restart pmd
        mv /etc/pmd/keys/radio1.key /root
    """)
    assert "no such address" in service.warnings()
    guest.run(f"ip address add {LATE_HOST}/32 dev lo")
    as_radio1 = f"--endpoint {tcp} --key-file /root/radio1.key"
    assert not service.status(as_radio1)["daemon"]["warnings"]
    assert service.emulate(f"{as_radio1} --slots 20")["late_decisions"] == 0
    assert "--key-file" in guest.run(f"pmd status --endpoint {tcp}", exit_code=1)

    guest.run("sudo pmd keys /etc/pmd/keys --client radio2 && sudo systemctl reload pmd")
    radio2 = f"--endpoint {tcp} --key-file /etc/pmd/keys/radio2.key --link radio2"
    guest.run(f"systemd-run -u radio2 pmd emulate --config {CONFIGURATION} --realtime {radio2}")
    service.wait_for_slots("radio2", more_than=0)
    refused = service.status()["daemon"]["refused_clients"]
    guest.run("sudo sed -i /^radio2/d /etc/pmd/keys/allowed.toml && sudo systemctl reload pmd")
    guest.wait_until(lambda: service.status()["daemon"]["refused_clients"] > refused)
    assert service.link("radio2")["slots"] == service.status(as_radio1)["links"]["radio2"]["slots"]
    guest.run("systemctl stop radio2")
    assert service.show("NRestarts") == "0"


def test_removed_socket_and_folders(guest, service):
    service.start()
    before = service.teach()
    guest.run("rm /run/pmd/* /var/lib/pmd/*")
    guest.wait_until(lambda: "checkpoint" in guest.run("ls /var/lib/pmd").split())
    assert kept(service.link("a")) == kept(before) and service.show("NRestarts") == "0"
    for restarts, folder in enumerate(("/run/pmd", "/var/lib/pmd"), 1):
        guest.run(f"rm -r {folder}")
        service.wait_for_restarts(restarts)
        assert kept(service.link("a")) == kept(before)
    guest.wait_until(lambda: "checkpoint" in guest.run("ls /var/lib/pmd").split())


def test_recording_under_tmp(service):
    service.start('[daemon]\nrecord_file = "/tmp/recording.pmdrec"')
    assert "systemd deletes at each stop" in service.warnings()


def test_reboot(guest, service):
    service.start()
    service.emulate("--link a --slots 100")
    before = service.link("a")
    guest.reboot()
    assert service.show("SubState") == "running"
    assert kept(service.link("a")) == kept(before)


def test_power_cut(guest, service):
    service.start(RECORD)
    before = service.teach()
    guest.run("systemctl start pmd-emulator@test && sync")
    slots = service.wait_for_slots("test", more_than=50)
    # Half a second, and time for the emulated disk. The kernel alone would wait half a minute.
    time.sleep(2)
    guest.cut_power()
    guest.boot()
    assert kept(service.link("a")) == kept(before) and not service.warnings()
    replayed = json.loads(guest.run(f"pmd replay {RECORDING} --verify --json"))
    assert replayed["verified"] and replayed["slots"] >= before["slots"] + slots


def test_upgrade_from_the_first_release(guest, service):
    guest.run("touch /root/old")
    service.unpack("old")
    service.configure(RECORD)
    service.enable()
    before = service.teach()
    guest.run(
        "sudo make -C /mnt/source install PIP='python3 -m pip'"
        " PIP_FLAGS='--no-index --find-links /mnt/wheels'",
        timeout_s=1800,
    )
    guest.run("sudo systemctl daemon-reload && sudo systemctl restart pmd && rm /root/old")
    guest.run("diff -r -x __pycache__ /mnt/source/pmd /usr/local/lib/pmd/venv/lib/*/site-*/pmd")
    assert guest.run(f"cat {CONFIGURATION}") == (SLOW_SLOTS + RECORD).strip()
    assert kept(service.link("a")) == kept(before) and not service.warnings()
    assert json.loads(guest.run(f"pmd replay {RECORDING} --json"))["slots"] == before["slots"]
    service.emulate("--link a --slots 50")
    guest.run("systemctl restart pmd")
    assert service.link("a")["slots"] == before["slots"] + 50


def test_uninstall(guest, service):
    service.start()
    service.emulate("--slots 5")
    assert "pmd is running" in guest.run("sudo make -C /mnt/source uninstall", exit_code=2)
    guest.run("""
        sudo systemctl disable --now pmd
        sudo make -C /mnt/source uninstall && sudo systemctl daemon-reload
    """)
    assert service.show("LoadState") == "not-found"
    assert not guest.run("find /usr/local /etc/systemd -name '*pmd*'")
    guest.run(f"test -s {CONFIGURATION} && test -s /var/lib/pmd/checkpoint && id pmd")
