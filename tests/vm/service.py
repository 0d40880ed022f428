"""pmd.service in the guest, as an operator handles it."""

import json
import shlex

CONFIGURATION = "/etc/pmd/pmd.toml"
# The emulated CPU cannot keep a slot of 10 ms.
SLOW_SLOTS = "[radio]\nslot_ms = 100\n"


class Service:
    def __init__(self, guest):
        self._guest, self._run = guest, guest.run

    def wipe(self):
        """Leave nothing of an earlier step but the program."""
        self._run("""
            systemctl stop 'pmd-gate@*' 'pmd-serial@*' 'pmd-emulator@*' 'pmd.servic[e]'
            rm -rf /etc/pmd/{keys,*.env} /var/lib/pmd /run/pmd
            if rm -r /etc/systemd/system/pmd.service.d; then systemctl daemon-reload; fi
            systemctl reset-failed
            journalctl -q --rotate --vacuum-time=1us
        """)

    def unpack(self, staged):
        """Put a staged `make install` in place, as a package manager would."""
        self._run(f"rm -rf /usr/local/lib/pmd /etc/pmd && cp -a /mnt/{staged}/{{usr,etc}} /")

    def enable(self):
        self._run("""
            sudo systemd-sysusers && sudo systemctl daemon-reload
            sudo systemctl enable --now pmd
        """)

    def configure(self, text=""):
        self.write_configuration(SLOW_SLOTS + text)

    def write_configuration(self, text):
        self._run(f"printf %s {shlex.quote(text)} >{CONFIGURATION}")

    def start(self, configuration=""):
        self.configure(configuration)
        self._run("systemctl start pmd")

    def show(self, name, unit="pmd"):
        return self._run(f"systemctl show --value -p {name} {unit}")

    def log(self, unit="pmd"):
        return self._run(f"journalctl --sync && journalctl -q -o cat -u {unit}")

    def status(self, flags=None):
        """With flags, from the `pmd` command."""
        if flags is None:
            return self._guest.daemon_status()
        return json.loads(self._run(f"pmd status --json --timeout-s 60 {flags}"))

    def link(self, name):
        return self.status()["links"].get(name)

    def warnings(self):
        return " ".join(self.status()["daemon"]["warnings"])

    def emulate(self, flags):
        """A lock-step run. Returns its summary."""
        command = f"pmd emulate --config {CONFIGURATION} --timeout-s 120 --json {flags}"
        return json.loads(self._run(command, timeout_s=900))

    def teach(self, name="a"):
        """Returns the status of a link that has 100 slots and a target of its own."""
        self.emulate(f"--link {name} --slots 100")
        self._run(f"pmd set --link {name} --holding-target 2 --timeout-s 60")
        return self._guest.wait_until(
            lambda: (now := self.status())["daemon"]["checkpoint"]["saves"] and now["links"][name]
        )

    def wait_for_slots(self, name, more_than):
        """Returns the link's count of slots, once it has passed this one."""

        def passed():
            slots = (self.link(name) or {}).get("slots", 0)
            return slots if slots > more_than else None

        return self._guest.wait_until(passed)

    def wait_for_restarts(self, count, unit="pmd"):
        self._guest.wait_until(
            lambda: (
                int(self.show("NRestarts", unit)) >= count
                and self.show("SubState", unit) == "running"
            )
        )
