"""A QEMU guest with one emulated CPU and no network card, and the means to work in it."""

import json
import socket
import subprocess
import time

# Software emulation on a busy host is some fifty times slower than the real thing.
MOST_WAIT_S = 300
# With addresses that never move, QEMU translates each program once instead of at every start.
KERNEL_FLAGS = "root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off norandmaps"


class Guest:
    def __init__(self, base, disk, payload, console, deadline_s):
        self._console, self._deadline_s = console, deadline_s
        self._process = None
        self._command = [
            *("setpriv", "--pdeathsig", "KILL", "nice", "-n", "10", "qemu-system-x86_64"),
            *("-accel", "tcg", "-machine", "q35", "-cpu", "Nehalem", "-smp", "1", "-m", "1024"),
            *("-nodefaults", "-display", "none", "-nic", "none", "-no-reboot"),
            *("-kernel", base / "kernel", "-initrd", base / "initrd"),
            *("-append", KERNEL_FLAGS),
            # A power cut ends QEMU, not the host, so the host need not sync.
            *("-drive", f"file={disk},format=raw,if=virtio,cache=unsafe"),
            *("-drive", f"file={payload},format=raw,if=virtio,readonly=on"),
            *(
                "-chardev",
                f"file,id=console,path={console},append=on",
                "-serial",
                "chardev:console",
            ),
            *("-device", "virtio-rng-pci", "-device", "virtio-serial-pci"),
            *("-device", "virtserialport,chardev=agent,name=agent"),
        ]

    @property
    def is_on(self):
        return self._process is not None and self._process.poll() is None

    def boot(self):
        self.cut_power()
        self._port, theirs = socket.socketpair()
        # The far end of the guest's ttyS1.
        self.line, their_line = socket.socketpair()
        with theirs, their_line:
            port = ("-chardev", f"socket,id=agent,fd={theirs.fileno()}")
            line = (
                "-chardev",
                f"socket,id=line,fd={their_line.fileno()}",
                "-serial",
                "chardev:line",
            )
            self._process = subprocess.Popen(
                [*self._command, *port, *line],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), their_line.fileno()],
            )
        self._replies = self._port.makefile()
        assert self._reply("the boot", MOST_WAIT_S) == "ready"
        self.run("systemctl is-system-running --wait || true")

    def cut_power(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._replies.close()
            self._port.close()
            self.line.close()
            self._process = None

    def reboot(self):
        self._send("systemctl reboot")
        self._process.wait(self._allowed_s(MOST_WAIT_S))
        self.boot()

    def _allowed_s(self, wanted_s):
        return max(min(wanted_s, self._deadline_s - time.monotonic()), 0.001)

    def _send(self, script):
        self._port.sendall(json.dumps(script).encode() + b"\n")

    def _reply(self, what, timeout_s):
        self._port.settimeout(self._allowed_s(timeout_s))
        try:
            return json.loads(self._replies.readline())
        except (OSError, ValueError):
            self.cut_power()
            raise AssertionError(f"no end to {what} in time; see {self._console}") from None

    def run(self, script, exit_code=0, timeout_s=MOST_WAIT_S):
        """Run a bash script as root. Returns its output; if it is meant to fail, its errors."""
        self._send(script)
        began_s = time.monotonic()
        code, output, errors = self._reply(f"`{script}`", timeout_s)
        with self._console.with_name("commands.log").open("a") as log:
            print(f"{time.monotonic() - began_s:6.1f} s", *str(script).split(), file=log)
        assert code == exit_code, f"`{script}` exited with {code}:\n{output}{errors}"
        return (errors if exit_code else output).strip()

    def daemon_status(self):
        return json.loads(self.run(None))

    def wait_until(self, condition):
        deadline_s = time.monotonic() + self._allowed_s(MOST_WAIT_S)
        while not (result := condition()):
            assert time.monotonic() < deadline_s, "the condition never came true"
            time.sleep(1)
        return result
