"""What goes wrong in a link or a thread is seen, and goes no further."""

import shutil
import threading
import time
import tracemalloc

import numpy as np
import pytest

from pmd.controller import Controller
from pmd.service import link_alerts
from pmd.service.faults import Faults
from pmd.service.files.checkpoints import Checkpoints
from pmd.service.files.path_watch import PathWatch
from pmd.service.files.worker import Worker, warn_of_dead_threads
from pmd.service.link_alerts import LinkAlerts
from pmd.service.scheduler import Scheduler
from pmd.service.systemd.memory_limit import MIB, MemoryLimit, limit_bytes, link_bytes
from pmd.storage import checkpoint
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from support import config, daemon, setting, stop, wait_until
from wire import ask, status


class Service:
    """The daemon's parts in this process, with the test as their main loop."""

    def __init__(self, folder, links=0, **tables):
        self.faults, self.scheduler = Faults(), Scheduler(lambda _: None)
        alerts = LinkAlerts(self.faults, self.scheduler)
        self.controller = Controller(config(**tables), alerts=alerts)
        self.checkpoints = Checkpoints(
            folder, PathWatch(), self.controller, self.scheduler, self.faults
        )
        for number in range(links):
            self.controller.decide(Observation(f"link-{number}", 0, 1, -5.0, "on"))

    def save(self, outcome="saves"):
        before = self.checkpoints.status()[outcome]
        self.checkpoints.note_change(at_once=True)
        wait_until(lambda: self.scheduler.run_due() or self.checkpoints.status()[outcome] > before)


def test_a_save_copies_one_link_at_a_time_and_waits_for_a_slow_disk(tmp_path, monkeypatch):
    service, disk, copied = Service(tmp_path, links=6), threading.Event(), []
    encode, saved_link = checkpoint.encode, service.controller.saving.saved_link
    monkeypatch.setattr(checkpoint, "encode", lambda *given: disk.wait() and encode(*given))
    service.controller.saving.saved_link = lambda name: copied.append(name) or saved_link(name)
    service.checkpoints.note_change(at_once=True)
    for _ in range(10):
        service.scheduler.run_due()
        time.sleep(0.002)
    assert copied == ["link-0"]
    service.controller.forget("link-3")
    disk.set()
    # A stop in the middle of a save must still leave a whole one.
    service.checkpoints.close(save=True)
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint"]
    assert list(Service(tmp_path).controller.links) == [f"link-{n}" for n in (0, 1, 2, 4, 5)]


def test_any_exception_in_a_save_is_a_warning_and_the_next_save_works(tmp_path, monkeypatch):
    service = Service(tmp_path, links=4)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "pack", lambda *_, **__: 1 / 0)
        service.save("failures")
    assert "ZeroDivisionError" in service.faults.current()[0]
    service.save()
    assert not service.faults.current()


def test_a_removed_state_folder_is_made_again(tmp_path):
    service = Service(tmp_path / "state", links=1)
    service.save()
    shutil.rmtree(tmp_path / "state")
    service.save()
    shutil.rmtree(tmp_path / "state")
    service.checkpoints.close(save=True)
    assert list(Service(tmp_path / "state").controller.links) == ["link-0"]


def test_an_unusable_link_in_a_checkpoint_costs_no_other(tmp_path):
    controller = Service(tmp_path / "first", links=2, learner={"name": "pds"}).controller
    states = {name: controller.saving.saved_link(name) for name in controller.links}
    states["link-0"]["learned"]["learner"]["values"][0, 0, 0] = np.nan
    content = b"".join(checkpoint.encode(controller.config.profile, states.items()))
    (tmp_path / "checkpoint").write_bytes(content)
    service = Service(tmp_path, learner={"name": "pds"})
    assert list(service.controller.links) == ["link-1"]
    assert "link-0" in service.faults.current()[0] and "not finite" in service.faults.current()[0]
    service.save()
    assert (tmp_path / "set-aside-1").read_bytes() == content


def test_a_failure_is_named_once_and_its_warning_ends(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(link_alerts, "STANDS_S", 0.02)
    service = Service(tmp_path, links=1)
    for slot in (1, 2):
        service.controller.link("link-0").learner.decide = lambda seen: 1 / 0
        service.controller.decide(Observation("link-0", slot, 1, -5.0, "on"))
    [warning] = service.faults.current()
    assert "link-0 failed" in warning and "ZeroDivisionError at test_containment.py" in warning
    assert capsys.readouterr().err.count("failed") == 1
    wait_until(lambda: service.scheduler.run_due() or not service.faults.current())


def test_a_worker_outlives_a_job_that_raises():
    events = []
    worker = Worker("test", lambda error: events.append(type(error)))
    worker.submit(lambda: 1 / 0)
    worker.submit(lambda: events.append("next"))
    worker.finish()
    assert (events, worker.backlog) == ([ZeroDivisionError, "next"], 0)


def test_a_thread_that_dies_leaves_a_warning(monkeypatch):
    monkeypatch.setattr(threading, "excepthook", lambda death: None)
    warn_of_dead_threads(faults := Faults())
    thread = threading.Thread(target=lambda: 1 / 0, name="timers")
    thread.start()
    thread.join()
    assert "thread timers has died of ZeroDivisionError" in faults.current()[0]


def test_wild_slots_clashes_and_evictions_in_a_real_daemon(endpoint, tmp_path):
    flags = ("--state-dir", tmp_path, "--max-wait-ms", 100, "--max-links", 1)
    queued = {"buffer": 1, "gain_db": -5, "radio": "off"}
    with daemon(endpoint, *flags, "--checkpoint-every-s", 1000) as process:
        for slot in (0, 2**64 - 1, 0, 2**64 - 1, 0):
            ask(endpoint, "observe", slot=slot, **queued)
        ask(endpoint, "set", hold_on=True)
        wait_until(lambda: status(endpoint)["checkpoint"]["saves"])
        assert status(endpoint)["warnings"] == []
        stop(process)
    with daemon(endpoint, *flags, "--evict-after-s", 0.001):
        assert (status(endpoint, "default")["slots"], status(endpoint)["warnings"]) == (5, [])
        ask(endpoint, "observe", link="new", slot=0, **queued)
        ask(endpoint, "observe", link="new", slot=0, **{**queued, "buffer": 0})
        evicted, clash = status(endpoint)["warnings"]
        assert "default, silent" in evicted and "link name new" in clash


def cgroup(root, line, limits):
    for path, text in {"proc/self/cgroup": line, **limits}.items():
        file = root / path if path.startswith("proc") else root / "sys/fs/cgroup" / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{text}\n")
    return root


@pytest.mark.parametrize(
    ("line", "limits", "limit"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 70, "memory.max": 90}, 70),
        ("0::/a", {"a/memory.max": "max"}, np.inf),
        ("5:cpu:/b\n4:memory:/a", {"memory/a/memory.limit_in_bytes": 80}, 80),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": 2**63 - 4096}, np.inf),
        ("nonsense", {}, np.inf),
    ],
)
def test_the_memory_limit_is_the_least_of_all_cgroups_above(tmp_path, line, limits, limit):
    assert limit_bytes(cgroup(tmp_path, line, limits)) == limit


def test_links_that_cannot_fit_get_a_warning_with_a_number_that_does(tmp_path):
    root, faults = cgroup(tmp_path, "0::/", {"memory.max": 600 * MIB}), Faults()
    controller = Controller(config(profile="802.11a", daemon={"max_links": 4096}))
    limit = MemoryLimit(controller, faults, root)
    [warning] = faults.current()
    assert "4096 links may need" in warning and "limit is 600 MiB" in warning
    fitting = int(warning.split()[-1])
    controller.reconfigure(config(profile="802.11a", daemon={"max_links": fitting}))
    limit.check()
    assert fitting > 1000 and not faults.current()


@pytest.mark.parametrize("readings", ["exact", "heard"])
def test_a_link_that_has_learned_takes_no_more_than_was_reckoned(readings):
    built, scenario = setting(
        profile="802.11a", traffic={"model": "video"}, channel={"readings": readings}
    )
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, 150)
    controller = responder.controller
    saved = controller.saving.saved_link("default")
    tracemalloc.start()
    controller.saving.restore("twin", saved)
    taken_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert taken_bytes <= link_bytes(controller) <= 4 * taken_bytes
