"""Make the samples of the present format version: python tests/make_fixtures.py

Run it once, just before a release that brings a new version. A released sample is never remade.
For each shipped profile and each learner, the archive has a checkpoint, the status of its links,
and a recording that starts from the same states.
"""

import io
import itertools
import json
import tarfile
import tempfile
from pathlib import Path

from pmd.config.learners import LEARNER_NAMES, TAIL_LEARNERS
from pmd.config.profile import load_profile, shipped_profiles
from pmd.controller import Controller
from pmd.service.faults import Faults
from pmd.service.files.recorder import Recorder
from pmd.service.scheduler import Scheduler
from pmd.storage import checkpoint
from pmd_emulator.radio import EmulatedRadio
from support import ROOT, setting

RECORDED_SLOTS = 20
# These two get every learner: one measures in whole slots, and one sleeps within a slot.
FULL_PROFILES = ("paper", "cc2420-within-slot")


def step(controller, radio):
    """The link `updating` asks for leases, though it reports in every slot."""
    report = radio.observation
    if report.link == "updating":
        report = report._replace(arrivals=((report.slot - 1, report.arrived),)[: report.arrived])
    radio.step(controller.decide(report))
    controller.learn()


def sample_target(profile):
    if (radio := load_profile(profile)).has_tail:
        return {"delay_ms": 30 * radio.slot_ms, "max_wait_ms": 200 * radio.slot_ms}
    return {"holding_packets": 6, "max_wait_ms": 200}


def sample_setting(profile, learner):
    # Video brings the forecast into use, and makes a large table many times larger.
    traffic, channel = {"model": "video" if profile == "paper" else "poisson"}, {}
    if (radio := load_profile(profile)).has_tail:
        traffic = {"rate_packets": 0.2, "other_periods_ms": [40 * radio.slot_ms]}
    elif profile == "nrf52840":
        channel = {"readings": "heard", "model": "rayleigh", "collision_share": 0.05}
    else:
        channel = {"radio_error_db": 2}
    return setting(
        profile=profile,
        learner={"name": learner},
        target=sample_target(profile),
        traffic=traffic,
        channel=channel,
        daemon={"budget_ms": 1000},
    )


def make_sample(folder, profile, learner, slots):
    config, scenario = sample_setting(profile, learner)
    # By this clock the budget is one step a slot, which keeps value iteration short.
    controller = Controller(config, itertools.count().__next__)
    radios = [EmulatedRadio(scenario, name, n) for n, name in enumerate(("resting", "updating"))]
    for radio in radios:
        for _ in range(slots):
            step(controller, radio)
    while (resting := controller.link("resting")).busy:
        resting.work()
    # With no budget, the next update stays unfinished.
    controller.budget.whole_s = 0
    for _ in range(slots):
        if not controller.link("updating").learner.busy:
            step(controller, radios[1])
    controller.reconfigure(config)
    folder.mkdir(parents=True)
    states = [(name, controller.saving.saved_link(name)) for name in controller.links]
    (folder / "checkpoint").write_bytes(b"".join(checkpoint.encode(config.profile, states)))
    (folder / "status.json").write_text(json.dumps(controller.status()["links"]))
    recorder = Recorder(folder / "recording", controller, Scheduler(lambda _: None), Faults())
    controller.listeners.recorder = recorder
    for radio in radios * RECORDED_SLOTS:
        step(controller, radio)
    recorder.close()


def main():
    path = ROOT / f"tests/fixtures/states-v{checkpoint.VERSION}.tar.xz"
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(None, "w:xz", packed) as archive:
        for profile in shipped_profiles():
            others = TAIL_LEARNERS if load_profile(profile).has_tail else ["predictive"]
            for learner in LEARNER_NAMES if profile in FULL_PROFILES else others:
                folder = Path(scratch, profile, learner)
                make_sample(folder, profile, learner, 600 if learner == "predictive" else 150)
                for file in sorted(folder.iterdir()):
                    member = tarfile.TarInfo(str(file.relative_to(scratch)))
                    member.size = file.stat().st_size
                    with file.open("rb") as content:
                        archive.addfile(member, content)
    path.write_bytes(packed.getvalue())
    print(f"wrote {path}, {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
