"""The C library and the bridge, joined in memory, against a real daemon."""

import contextlib
import random

import pytest

from boards import Air, Toy, load, write_library
from pmd import Client
from pmd_tools.board import missed
from pmd_tools.board.bridge import Bridge
from pmd_tools.board.frames import Kind, Reader, encode
from pmd_tools.board.messages import Counts
from support import PATIENCE_S, daemon


def serving(tmp_path_factory, profile, target_ms):
    endpoint = f"ipc://{tmp_path_factory.mktemp('s')}/s"
    with daemon(endpoint, "--profile", profile, "--delay-target-ms", target_ms, budget_ms=0.2):
        yield endpoint


@pytest.fixture(scope="module")
def mote(tmp_path_factory):
    yield from serving(tmp_path_factory, "cc2420-within-slot", 1000)


@pytest.fixture(scope="module")
def modem(tmp_path_factory):
    yield from serving(tmp_path_factory, "lte-m", 30_000)


class Host:
    def __init__(self, endpoint, link):
        self._endpoint, self._link = endpoint, link
        self.bridge = Bridge(endpoint, None, link, 115_200)

    def restart(self):
        self.close()
        self.bridge = Bridge(self._endpoint, None, self._link, 115_200)

    def answer(self, data):
        return b"".join(self.bridge.answer(frame, 0) for frame in Reader().feed(data)[0])

    def turn(self, toy, air=None):
        """A slot's turn on a sound line."""
        board = toy.firmware
        if not (board.observe(toy.seen, air) or board.receive(self.answer(board.take()))):
            assert board.receive(self.answer(board.take()))

    def status(self, *toys):
        """The link's, which must have the packets of all those lives."""
        toys[-1].firmware.end_lease()
        self.turn(toys[-1])
        with Client(self._endpoint) as client:
            status = client.status(timeout_s=PATIENCE_S)["links"][self._link]
        for key in toys[0].totals:
            assert status[key] == sum(toy.totals[key] for toy in toys), key
        assert status["delivered"] and not (status["clashes"] or status["failures"])
        return status

    def close(self):
        self.bridge.close()


@pytest.mark.parametrize(("seed", "rate"), [(1, 0.05), (2, 0.3), (3, 0.9)])
def test_no_fault_loses_or_doubles_a_packet(code, mote, seed, rate, capsys):
    draw, toy, late = random.Random(seed), Toy(code, seed, rate, 2**32 - 200), b""
    board, cut_slots = toy.firmware, 0
    with contextlib.closing(Host(mote, f"faults {seed}")) as host:
        host.turn(toy)
        for slot in range(600):
            toy.run_slot(is_jammed=300 < slot < 360)
            if draw.random() < 0.02:
                host.restart()
            cut_slots = draw.randrange(60) if draw.random() < 0.01 else max(cut_slots - 1, 0)
            is_leased = board.observe(toy.seen)
            assert not board.receive(late)
            for _ in range(0 if is_leased else 2):
                report, fault = board.take(), draw.choice(["lost", "twice", "late", *"-------"])
                if fault == "lost" or cut_slots:
                    break
                late = host.answer(report * (1 + (fault == "twice")))
                if fault == "late" or board.receive(late):
                    break
            board.take()
        host.status(toy)
    assert "warning" not in capsys.readouterr().err


def test_a_lease_with_many_arrivals_is_told_in_parts(code, mote):
    toy = Toy(code, 4, 0.15)
    with contextlib.closing(Host(mote, "leases")) as host:
        for _ in range(1000):
            host.turn(toy)
            toy.run_slot()
        status = host.status(toy)
    assert (status["slots"], status["gaps"]) == (1001, 0) and status["leased_slots"] > 500


def test_a_board_that_restarts_keeps_its_link(code, mote):
    toys = [Toy(code, seed) for seed in range(3)]
    with contextlib.closing(Host(mote, "restarts")) as host:
        for lives, toy in enumerate(toys, 1):
            for _ in range(60):
                host.turn(toy)
                toy.run_slot()
            assert host.status(*toys[:lives])["restarts"] == lives - 1


def test_other_packets_reach_a_radio_with_a_tail(library, modem, tmp_path):
    folder = write_library(tmp_path, "--profile", "lte-m")
    code, awake_s = load(folder, folder / "src/pmd_serial.c"), []
    for others in (0, 1):
        toy = Toy(code, 5, 0.05, capacity=500)
        with contextlib.closing(Host(modem, f"others {others}")) as host:
            for _ in range(200):
                host.turn(toy, Air(0, others))
                toy.run_slot()
            awake_s.append(host.status(toy)["tail"]["awake_s"])
    assert awake_s[0] < 150 and awake_s[1] >= 199


def test_a_wrong_handshake_is_refused_with_its_cause(code, mote, modem, capsys):
    toy = Toy(code, 6)
    with contextlib.closing(Host(modem, "wrong")) as host:
        for _ in range(3):
            toy.firmware.observe(toy.seen)
            assert not toy.firmware.receive(host.answer(toy.firmware.take()))
        assert toy.firmware.status == 2
        toy.firmware.receive(host.answer(encode(Kind.HELLO, [2])))
        assert toy.firmware.status == 1
    radio, version = capsys.readouterr().err.splitlines()
    for cause in ("slot is 10000 us", "buffer is 25", "modes are not uplink", "not on, psm"):
        assert cause in radio
    assert "version 2" in version and "pmd library" in version


def test_any_numbers_in_a_sound_frame_leave_the_bridge_working(code, mote):
    draw, toy = random.Random(7), Toy(code, 7)
    toy.firmware.observe(toy.seen)
    (hello,), _ = Reader().feed(toy.firmware.take())
    with contextlib.closing(Host(mote, "wild")) as host:
        for _ in range(300):
            numbers = [*hello.numbers, *[1] * draw.choice([0, 0, 1, 2])]
            for _ in range(4):
                numbers[draw.randrange(5, len(numbers))] = draw.choice([0, 1, 2, 30, 2**32 - 1])
            host.answer(encode(Kind.HELLO, numbers) + encode(Kind.REPORT, numbers[10:]))
        host.turn(toy)
        assert toy.firmware.status == 3


def test_missed_slots_keep_their_totals_and_obey_the_queue():
    draw, capacity = random.Random(8), 6
    for _ in range(300):
        start = buffer = draw.randint(0, capacity)
        whole, slots = Counts(), draw.randint(2, 30)
        for _ in range(slots):
            delivered, arrived = draw.randint(0, buffer), draw.choice([0, 0, 1, 2, 9])
            offered = buffer - delivered + arrived
            buffer = min(offered, capacity)
            whole = whole.plus(Counts(arrived, offered - buffer, delivered, delivered))
        queued, told = start, Counts()
        for step in missed.spread(start, buffer, whole, slots, capacity):
            arrived, dropped, delivered, sent, _ = step.counts
            assert delivered <= sent <= queued and (not dropped or step.buffer == capacity)
            queued += arrived - dropped - delivered
            assert queued == step.buffer <= capacity
            told = told.plus(step.counts)
        assert (told, queued) == (whole, buffer)
    assert missed.spread(0, 0, Counts(10**6, 0, 10**6, 10**6), 10**6, capacity) is None
