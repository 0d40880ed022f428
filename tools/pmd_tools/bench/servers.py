"""A server under measurement: radios to drive it, and what the kernel counts for it."""

import contextlib
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgpack
import zmq

from pmd.client import as_decision
from pmd.config.options import Table, to_table
from pmd.config.settings import build_config
from pmd.config.toml_text import to_toml
from pmd.errors import PmdError
from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision, Observation
from pmd.wire.protocol import Message, encode, observation_body
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.remote import DEADLINE_SHARE
from pmd_emulator.scenario import build_scenario
from pmd_emulator.simulation import run
from pmd_tools.process.children import PMD, child
from pmd_tools.process.private_daemon import private_environment, socket_folder

PATIENCE_S = 60.0
SAVING_FLAGS = ("--state-dir={folder}/state", "--checkpoint-every-s=1", "--record={folder}/run.rec")


def memory_bytes(pid: int, file: str, key: str) -> int:
    """From that file of /proc/PID."""
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


def stolen_s() -> float:
    """The time for which a virtual machine's host has kept it waiting. Any server is then late."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


class Server:
    """As a responder it waits for every reply, and so times each one, however late."""

    def __init__(self, socket: "zmq.Socket[bytes]", is_echo: bool, tables: Table) -> None:
        self.pid, self._socket, self._is_echo = 0, socket, is_echo
        self._scenario = build_scenario(build_config(tables).profile, tables, 1)
        self._model = RadioModel(self._scenario.profile)
        self._radios: list[EmulatedRadio] = []
        self._due_s, self._due_slot = math.inf, 0
        self._last_request = b""
        self.round_trips_s: list[float] = []

    def drive(self, slots: int, links: int = 1, paced: bool = False) -> None:
        """`round_trips_s` gains a time for each paced decision."""
        for number in range(len(self._radios), links):
            self._radios.append(
                EmulatedRadio(self._scenario, f"link-{number}", number, self._model)
            )
        self._due_s = time.perf_counter() if paced else math.inf
        self._due_slot = self._radios[0].observation.slot - 1
        run(self._radios[:links], self, slots)

    def answer(self, observations: Sequence[Observation]) -> Sequence[Decision | None]:
        socket, paced = self._socket, self._due_s < math.inf
        requests = [
            encode("observe", observation_body(observation)) for observation in observations
        ]
        self._last_request = requests[0]
        if paced:
            slots, self._due_slot = observations[0].slot - self._due_slot, observations[0].slot
            # A slot that overran does not count against the next one.
            self._due_s = max(self._due_s + slots * self._model.profile.slot_s, time.perf_counter())
            time.sleep(max(self._due_s - time.perf_counter(), 0))
        replies, began_s = [], time.perf_counter()
        try:
            for request in requests:
                socket.send(request)
            for _ in requests:
                replies.append(socket.recv())
                if paced:
                    self.round_trips_s.append(time.perf_counter() - began_s)
        except zmq.Again:
            raise PmdError(f"a server under test was silent for {PATIENCE_S:g} s") from None
        return [None if self._is_echo else as_decision(msgpack.unpackb(r)) for r in replies]

    def request(self, kind: str, **body: object) -> Message:
        self._socket.send(encode(kind, body))
        reply: Message = msgpack.unpackb(self._socket.recv())
        return reply

    def repeat(self) -> None:
        """The first radio asks again for its last decision."""
        self._socket.send(self._last_request)
        self._socket.recv()

    def take_late_share(self) -> float:
        deadline_s = DEADLINE_SHARE * self._model.profile.slot_s
        times_s, self.round_trips_s = self.round_trips_s, []
        return sum(time_s > deadline_s for time_s in times_s) / len(times_s)

    def _scheduler_sum(self, field: int) -> int:
        files = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(file.read_text().split()[field]) for file in files)

    def cpu_s(self) -> float:
        return self._scheduler_sum(0) / 1e9

    def peak_bytes(self) -> int:
        return memory_bytes(self.pid, "status", "VmHWM")

    def wake_ups(self) -> int:
        return self._scheduler_sum(2)

    def resident_bytes(self) -> int:
        return memory_bytes(self.pid, "smaps_rollup", "Rss")


@contextlib.contextmanager
def started(
    flags: Sequence[str] | None, scenario: Table | None = None
) -> Iterator[tuple[Server, float]]:
    """The daemon with these flags, or with None the echo; and the seconds to its first reply.

    `{folder}` in a flag stands for a scratch folder.
    """
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(socket_folder("bench"))
        endpoint = f"ipc://{folder}/pmd.sock"
        command = [sys.executable, "-P", str(Path(__file__).with_name("echo.py")), endpoint]
        if flags is not None:
            own = (flag.replace("{folder}", folder) for flag in flags)
            command = [*PMD, "serve", f"--endpoint={endpoint}", *own]
        socket: zmq.Socket[bytes] = stack.enter_context(zmq.Context.instance().socket(zmq.DEALER))
        for option, value in (
            (zmq.LINGER, 0),
            (zmq.RECONNECT_IVL, 2),
            (zmq.RCVTIMEO, 1e3 * PATIENCE_S),
        ):
            socket.set(option, int(value))
        socket.connect(endpoint)
        server = Server(socket, flags is None, scenario or {})
        began_s = time.perf_counter()
        process = stack.enter_context(
            child(command, stderr=subprocess.DEVNULL, env=private_environment())
        )
        server.drive(1)
        server.pid = process.pid
        yield server, time.perf_counter() - began_s


@contextlib.contextmanager
def serving(tables: Table, flags: Sequence[str] = ()) -> Iterator[Server]:
    """The daemon with the radio and the target of these tables, driven by their scenario."""
    config = build_config(tables)
    with tempfile.TemporaryDirectory(prefix="pmd-bench-") as folder:
        profile, target = Path(folder, "profile.toml"), Path(folder, "pmd.toml")
        profile.write_text(to_toml(to_table(config.profile)), "utf-8")
        target.write_text(to_toml({"target": to_table(config.target)}), "utf-8")
        with started([f"--profile={profile}", f"--config={target}", *flags], tables) as (server, _):
            yield server
