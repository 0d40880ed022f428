"""A real daemon and a real gate, in namespaces of the test's own."""

import contextlib
import fcntl
import socket
import struct
import subprocess
from pathlib import Path

import pytest

from pmd import Client
from pmd_tools.bench.gate import PROFILE
from pmd_tools.bench.gate_network import FAR_IPV4, INTERFACE, network
from pmd_tools.bench.gate_traffic import Datagrams, connection
from support import PATIENCE_S, PMD, daemon, wait_until

# From linux/if_tun.h.
TUN, TUNSETIFF, BARE_IP = "/dev/net/tun", 0x400454CA, 0x1001


class Lab:
    def __init__(self, stack, endpoint, folder):
        self.stack, self.endpoint, self.folder = stack, endpoint, folder
        self.network = stack.enter_context(network())
        self.near, self.far = self.network
        self._log = folder / "gate.log"
        self._log.touch()

    def daemon(self, *words, profile=PROFILE):
        return self.stack.enter_context(daemon(self.endpoint, "--profile", profile, *words))

    def stubborn_daemon(self, *words, profile=PROFILE):
        """It never says to send, so whatever arrives was let out by the gate itself."""
        rule = "--learner=threshold", "--threshold=1000", "--delay-target-ms=3000"
        return self.daemon(*rule, *words, profile=profile)

    def process(self, host, *words, **options):
        process = subprocess.Popen([*host.prefix, *map(str, words)], text=True, **options)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def gate(self, *words, says="holding", max_hold_ms=3_600_000):
        said = self.log().count(says)
        words = [f"--interface={INTERFACE}", f"--endpoint={self.endpoint}", *words]
        words += [f"--max-hold-ms={max_hold_ms}"] if max_hold_ms else []
        with self._log.open("a") as log:
            gate = self.process(self.near, *PMD, "gate", *words, stdout=subprocess.PIPE, stderr=log)
        wait_until(lambda: self.log().count(says) > said or gate.poll() is not None)
        assert gate.poll() is None, self.log()
        return gate

    def refusal(self, *words, prefix=()):
        command = [*self.near.prefix, *prefix, *PMD, "gate", f"--interface={INTERFACE}", *words]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
        assert done.returncode and not done.stdout and "Traceback" not in done.stderr
        return done.stderr

    def stop(self, gate):
        gate.terminate()
        output = gate.communicate(timeout=PATIENCE_S)[0]
        assert gate.returncode == 0, self.log()
        return output

    def log(self):
        return self._log.read_text()

    def guard_id(self, gate):
        return int(Path(f"/proc/{gate.pid}/task/{gate.pid}/children").read_text())

    def datagrams(self, address=FAR_IPV4, port=0, sender=None):
        flow = Datagrams(sender or self.near, self.far, address, port)
        return self.stack.enter_context(contextlib.closing(flow))

    def connection(self):
        return [self.stack.enter_context(end) for end in connection(self.network)]

    def socket(self, host, kind=socket.SOCK_DGRAM, address=FAR_IPV4, protocol=0):
        made = self.stack.enter_context(host.socket(address, kind, protocol))
        made.settimeout(PATIENCE_S)
        return made

    def tun(self, name):
        # The device is made in the namespace of the thread that opens the file.
        file = self.stack.enter_context(self.near._thread.submit(open, TUN, "r+b", 0).result())
        fcntl.ioctl(file, TUNSETIFF, struct.pack("16sH22x", name.encode(), BARE_IP))
        self.near.run(f"ip link set {name} addrgenmode none")
        self.near.run(f"ip link set {name} up")
        return file

    def held(self):
        """By the kernel's own count."""
        table = Path(f"/proc/{self.near.thread_id}/net/netfilter/nfnetlink_queue").read_text()
        return sum(int(line.split()[2]) for line in table.splitlines())

    def hold(self, flow, count=10):
        before, arrived = self.held(), len(flow.delays_s)
        flow.send(count)
        wait_until(lambda: self.held() == before + count)
        assert len(flow.delays_s) == arrived

    def rules(self):
        listings = (self.near.run(f"{name} -t mangle -S") for name in ("iptables", "ip6tables"))
        return [line for text in listings for line in text.splitlines() if line.startswith("-A")]

    def status(self, link=INTERFACE):
        with Client(self.endpoint) as client:
            return client.status(timeout_s=PATIENCE_S)["links"][link]


@pytest.fixture
def lab(endpoint, tmp_path):
    with contextlib.ExitStack() as stack:
        made = Lab(stack, endpoint, tmp_path)
        yield made
        print(made.log())
        assert "Traceback" not in made.log()
