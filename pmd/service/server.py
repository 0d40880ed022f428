"""The main loop: one message in, one reply out, then learning."""

import contextlib
import gc
import signal
import time
from array import array
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import zmq

from pmd import __version__
from pmd.config.settings import Config
from pmd.controller import Controller
from pmd.errors import InputError, ProtocolError
from pmd.model.slot_fit import fit_warnings
from pmd.service import requests
from pmd.service.faults import Faults
from pmd.service.files.path_watch import PathWatch
from pmd.service.files.worker import warn_of_dead_threads
from pmd.service.link_alerts import LinkAlerts
from pmd.service.log import log
from pmd.service.reload import applicable
from pmd.service.scheduler import Scheduler
from pmd.service.sockets.authenticator import Authenticator
from pmd.service.sockets.listener import Listener
from pmd.service.sockets.router import Router, router_socket
from pmd.service.sockets.wakeups import PATH_CHANGED, Wakeups
from pmd.service.systemd import sandbox
from pmd.service.systemd.memory_limit import MemoryLimit
from pmd.service.systemd.notify import Notifier
from pmd.wire import protocol
from pmd.wire.protocol import decode, encode_decision, read_observation

TIMED_DECISIONS = 4096
# Time for an `rm -r` to finish, which would fail if its files came back at once.
REMAKE_AFTER_S = 0.25


def serve(load_config: Callable[[], Config]) -> None:
    """Run until SIGINT or SIGTERM. `load_config` is called again on each SIGHUP."""
    # A reload that is asked for during the start waits until `Wakeups` can take it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    with contextlib.ExitStack() as resources:
        resources.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        Server(load_config, resources).run()


class Server:
    def __init__(self, load_config: Callable[[], Config], resources: contextlib.ExitStack) -> None:
        self._load_config = load_config
        config = load_config()
        settings = config.daemon
        context = resources.enter_context(zmq.Context())
        self._faults = Faults()
        warn_of_dead_threads(self._faults)
        self._authenticator = None
        if settings.keys_dir:
            self._authenticator = resources.enter_context(
                Authenticator(context, Path(settings.keys_dir), self._faults)
            )
        socket = resources.enter_context(router_socket(context))
        self._watch = resources.enter_context(contextlib.closing(PathWatch()))
        self._wakeups = resources.enter_context(Wakeups(socket, self._watch))
        self._router, self._scheduler = Router(socket), Scheduler(self._wakeups.wake_at)
        self._notifier = Notifier(self._scheduler)
        self._listener = Listener(
            socket, self._authenticator, self._watch, self._scheduler, self._faults
        )
        resources.callback(self._listener.close)
        self._listener.open(settings)
        for key, warning in sandbox.private_tmp_warnings(settings).items():
            self._faults.report(key, warning)
        alerts = LinkAlerts(self._faults, self._scheduler)
        self._controller = Controller(
            config, time.thread_time, time.monotonic, alerts, self._router.has_request
        )
        for warning in fit_warnings(config.profile):
            log("warning", warning)
        self._memory_limit = MemoryLimit(self._controller, self._faults)
        self._running, self._started_s = True, time.monotonic()
        self._decisions, self._decision_times_s = 0, array("f", bytes(4 * TIMED_DECISIONS))
        self._errors: Counter[str] = Counter()
        self._checkpoints = self._recorder = None
        parts = (self._controller, self._scheduler, self._faults)
        # These two are loaded only if they are used, which keeps the daemon small.
        if settings.state_dir:
            from pmd.service.files.checkpoints import Checkpoints

            checkpoints = self._checkpoints = Checkpoints(
                Path(settings.state_dir), self._watch, *parts
            )
            # After a crash, what is in memory is not to be trusted over what is on disk.
            resources.callback(lambda: checkpoints.close(save=not self._running))
        if settings.record_file:
            from pmd.service.files.recorder import Recorder

            self._recorder = self._controller.listeners.recorder = Recorder(
                Path(settings.record_file), *parts
            )
            resources.callback(self._recorder.close)

    def run(self) -> None:
        config = self._controller.config
        gc.freeze()
        log(
            "info",
            f"listening at {' and '.join(self._listener.endpoints)}, with the profile "
            f"{config.profile.name} and the learner {config.learner.name}"
            + ("" if self._checkpoints else "; nothing is saved without --state-dir"),
        )
        self._notifier.send("READY=1")
        self._notifier.feed_watchdog()
        try:
            self._serve()
        except sandbox.RestartNeededError:
            self._running = False
            raise
        self._notifier.send("STOPPING=1")
        log("info", "stopping")

    def _serve(self) -> None:
        """A slot starts with cold caches, so what never changes is looked up before the loop."""
        controller, router, checkpoints = self._controller, self._router, self._checkpoints
        links, waiting_to_learn = controller.links, controller.waiting_to_learn
        capacity, radios = controller.model.capacity, controller.model.power.names
        # Python 3.11 would not specialise this function's bytecode under `while self._running`.
        while True:
            # Radios that wait for a decision go first.
            while waiting_to_learn and not (len(links) > 1 and router.has_request()):
                controller.learn()
            came_s, envelope = router.receive()
            payload = envelope.pop()
            try:
                if len(envelope) > 1:
                    protocol.check_envelope(envelope)
                message = decode(payload)
                if message["type"] != "observe":
                    self._answer_other(envelope, message)
                    continue
                decision = controller.decide(read_observation(message, capacity, radios))
            except ProtocolError as error:
                if payload == self._wakeups.token:
                    self._on_wakeup()
                    if not self._running:
                        return
                else:
                    self._errors[error.code] += 1
                    router.send(envelope, protocol.encode_error(error))
                continue
            router.send(envelope, encode_decision(decision))
            self._decision_times_s[self._decisions % TIMED_DECISIONS] = perf_counter() - came_s
            self._decisions += 1
            if checkpoints and not checkpoints.changed:
                checkpoints.note_change()

    def _answer_other(self, envelope: list[bytes], message: protocol.Message) -> None:
        self._router.require_room(envelope[0])
        reply = requests.answer(message, self._controller, self._status)
        self._router.send(envelope, protocol.encode(message["type"], reply))
        if self._checkpoints and message["type"] in ("set", "reset"):
            self._checkpoints.note_change(at_once=True)

    def _on_wakeup(self) -> None:
        if self._wakeups.take_signal(signal.SIGINT) or self._wakeups.take_signal(signal.SIGTERM):
            self._running = False
        elif self._wakeups.take_signal(signal.SIGHUP):
            self._notifier.send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            self._reload()
            self._notifier.send("READY=1")
        if self._wakeups.take_signal(PATH_CHANGED):
            self._scheduler.within(REMAKE_AFTER_S, self._listener.restore_socket)
            if self._checkpoints:
                self._scheduler.within(REMAKE_AFTER_S, self._checkpoints.restore_file)
        self._scheduler.run_due()

    def _reload(self) -> None:
        try:
            # First, so that a mistake in the other file cannot keep a key in force.
            if self._authenticator:
                self._authenticator.read_allowed()
                self._router.removed_keys = self._authenticator.removed
            config, waiting = applicable(self._controller.config, self._load_config())
        except InputError as error:
            self._faults.report("reload", f"the old configuration stays in force: {error}")
            return
        self._controller.reconfigure(config)
        self._memory_limit.check()
        if self._checkpoints:
            self._checkpoints.after_reload()
        self._faults.clear("reload")
        log("info", "reloaded the configuration")
        if waiting:
            self._faults.report("reload", f"a restart is needed to change {', '.join(waiting)}")

    def _status(self) -> protocol.Message:
        controller = self._controller
        times_us = 1e6 * np.sort(self._decision_times_s[: max(self._decisions, 1)])
        ranks = {"p50": len(times_us) // 2, "p99": len(times_us) * 99 // 100, "max": -1}
        return {
            "version": __version__,
            "uptime_s": time.monotonic() - self._started_s,
            "profile": controller.config.profile.name,
            "learner": controller.config.learner.name,
            "max_links": controller.config.daemon.max_links,
            "decisions": self._decisions,
            "decision_us": {name: float(times_us[rank]) for name, rank in ranks.items()},
            "budget_overruns": controller.budget.overruns,
            "evictions": controller.eviction.count,
            "errors": dict(self._errors),
            "refused_clients": self._authenticator.refused if self._authenticator else 0,
            "checkpoint": self._checkpoints and self._checkpoints.status(),
            "recording": self._recorder and self._recorder.status(),
            "warnings": self._faults.current(),
        }
