"""The C client, built with the address and undefined-behaviour sanitizers."""

import contextlib
import subprocess

import msgpack
import zmq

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
