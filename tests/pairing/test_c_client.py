"""The C client, built with the address and undefined-behaviour sanitizers."""

import contextlib
import subprocess

import msgpack
import zmq

from client_rules import ClientRules
from pmd import Decision, ProtocolError
from pmd.wire.keys import read_keys
from support import PATIENCE_S, ROOT, VECTORS, daemon, stop
from wire import status


@contextlib.contextmanager
def example(endpoint, slots, timeout_ms, to_the_end=True):
    command = [ROOT / "build/example-sanitized", endpoint, str(slots), str(timeout_ms)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout
            assert process.wait(PATIENCE_S) == 0 if to_the_end else process.poll() is None
        finally:
            process.kill()


class Driver:
    """driver.c, with the methods of the Python client."""

    OK, LATE, REFUSED = "012"
    COUNTS = ("arrived", "dropped", "sent", "delivered", "gain_age_slots")

    def __init__(self, endpoint, leases=False, key_file=None):
        command = [ROOT / "build/driver-sanitized", endpoint, str(int(leases))]
        if key_file:
            keys = read_keys(key_file)
            command += [keys[name] for name in ("public_key", "secret_key", "daemon_public_key")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, text=True, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._process.communicate(timeout=PATIENCE_S)
        assert self._process.returncode == 0

    def observe(self, command="observe", *, timeout_s, arrivals=None, **seen):
        words = [seen[key] for key in ("slot", "buffer", "gain_db", "radio")]
        words += [seen.get(key, 0) for key in self.COUNTS] + [seen.get("awake_us", -1)]
        words.append(seen.get("other_packets", 0))
        if arrivals is not None:
            words += [len(arrivals), *(number for entry in arrivals for number in entry)]
        print(command, round(timeout_s * 1e3), *words, file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        result, slot, switch, packets, *lease, mode, tx_power_w, error = line.split("\t")
        if result == self.REFUSED:
            raise ProtocolError(*error.split(": ", 1))
        if result == self.LATE:
            assert (switch, lease) == ("on", ["0", "0"])
            return None
        assert result == self.OK, error
        made = Decision("default", int(slot), 0.0, switch, int(packets), float(tx_power_w), mode)
        return made.with_lease(*map(int, lease))

    def end_lease(self):
        print("end_lease", file=self._process.stdin)


class TestCClient(ClientRules):
    new_client = Driver

    def observe_in_child(self, client, **seen):
        return client.observe("fork", **seen)


def test_it_agrees_with_the_vectors():
    text = VECTORS.read_text("utf-8")
    checked = subprocess.check_output(ROOT / "build/vectors-sanitized", input=text.encode())
    assert int(checked) == sum(not line.startswith("#") for line in text.splitlines())


def test_it_runs_against_a_real_daemon(endpoint):
    with daemon(endpoint), example(endpoint, 100, 20_000) as output:
        lines = output.read().splitlines()
        link = status(endpoint, "example")
    assert len(lines) == link["slots"] == 100 and link["gaps"] == 0
    assert all(line.endswith("(decided)") for line in lines) and ": off" in "".join(lines)


def test_it_falls_back_and_reconnects(endpoint):
    with example(endpoint, 6000, 50, to_the_end=False) as output:
        assert "0 of 0 packets (no daemon" in next(output)
        assert "on, 2 of 2 packets (no daemon" in next(output)
        for _ in range(2):
            with daemon(endpoint) as process:
                assert any("(decided)" in line for line in output)
                stop(process)
            assert any("no daemon" in line for line in output)


def test_a_refusal_gives_its_reason_and_the_fallback(endpoint):
    with daemon(endpoint, "--buffer", 1), example(endpoint, 2, 20_000) as output:
        assert "on, 2 of 2 packets (out_of_range: 'buffer'" in output.read()


def test_a_late_or_wrong_reply_is_never_applied(endpoint):
    def reply(request, slot):
        decision = {"v": 1, "type": "decision", "slot": slot, "switch": "off", "packets": 0}
        body = decision | {"bep": 0.0, "tx_power_w": 0.0, "mode": ""}
        router.send_multipart([*request[:-1], msgpack.packb(body)])

    with zmq.Context.instance().socket(zmq.ROUTER) as router:
        router.linger, router.rcvtimeo = 0, PATIENCE_S * 1000
        router.bind(endpoint)
        with example(endpoint, 3, 1500) as output:
            first, second = router.recv_multipart(), router.recv_multipart()
            reply(first, 1)
            reply(second, 0)
            reply(router.recv_multipart(), 2)
            lines = output.read().splitlines()
    assert [line.partition("(")[2] for line in lines] == [
        "the decision did not come in time)",
        "the decision is for another slot)",
        "decided)",
    ]
    assert [line.split()[2] for line in lines] == ["on,", "on,", "off,"]
