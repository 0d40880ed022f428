"""Where a policy is learned: in a running daemon, in a state folder, or from a scenario."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmd.client import Connection
from pmd.config.learners import LearnerSettings
from pmd.config.options import Table, build, overlay
from pmd.config.profile import build_profile
from pmd.config.settings import Config, Target, build_config, overlay_target
from pmd.controller import Controller
from pmd.errors import InputError, PmdError, ProtocolError, brief
from pmd.link.learned import learned
from pmd.service.files.state_folder import LATEST, PREVIOUS
from pmd.storage import checkpoint
from pmd.storage.state import StateError
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import DEFAULT_SLOTS, Scenario, build_scenario
from pmd_emulator.simulation import InProcess
from pmd_emulator.sources import Looped
from pmd_tools.export.draws import enough_slots
from pmd_tools.export.knowledge import LEAST_SLOTS, Knowledge, knowledge_of, require_servable
from pmd_tools.limits.target import mean_rate_packets
from pmd_tools.output.progress import run_with_progress
from pmd_traces.loading import KINDS, load_trace

# The rest of a trace is kept for the check.
LEARNED_SHARE = 0.7
LEAST_TRACE_SLOTS = 100
# Leases skip quiet slots, so a run with them reads more: a day, in slots of 10 ms.
MOST_TRACE_SLOTS, MOST_LEASED_TRACE_SLOTS = 300_000, 8_640_000


class Origin(NamedTuple):
    """`unseen` has draws that were not learned from, if there are any. `notes` are for the user."""

    known: Knowledge
    unseen: Scenario | None = None
    notes: tuple[str, ...] = ()


def from_daemon(connection: Connection, link: str, timeout_s: float) -> Origin:
    try:
        reply = connection.request("learned", {"link": link}, timeout_s)
    except ProtocolError as error:
        if error.code != "unknown_type":
            raise
        raise PmdError(
            "this daemon is too old to tell what it learned; upgrade it, or give its --state-dir"
        ) from None
    origin = f"the link {link} of a running daemon"
    return Origin(knowledge_of(origin, build_profile(reply["profile"]), reply))


def from_state_folder(folder: Path, link: str) -> Origin:
    """Takes no lock and writes nothing, so a daemon may be using the folder."""
    faults = []
    for path in (folder / LATEST, folder / PREVIOUS):
        try:
            known = _from_checkpoint(path, link)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (StateError, OSError) as error:
            faults.append(f"{path} cannot be used: {getattr(error, 'strerror', error)}")
        else:
            return Origin(known, notes=tuple(f"{fault}; this is from {path}" for fault in faults))
    if faults:
        raise InputError(f"{faults[0]}; export from the running daemon, or from another folder")
    raise InputError(
        f"there is no checkpoint in {folder}; give the --state-dir of a daemon that has saved "
        "one, as it does when it stops"
    )


def _from_checkpoint(path: Path, link: str) -> Knowledge:
    profile, names = checkpoint.profile_of(path), []
    for name, state in checkpoint.read(path, profile):
        if name == link:
            settings = build(LearnerSettings, {"name": state.get("learner_name")}, "learner")
            restored = Controller(Config(profile, learner=settings)).saving.restored_link(state)
            return knowledge_of(f"the link {link} of a saved state", profile, learned(restored))
        names.append(name)
    raise InputError(f"{path} has no link {brief(link, 80)}; give --link, of {brief(names, 200)}")


def from_scenario(tables: Table, link: str) -> Origin:
    """The radio learns by hearing, as the exported policy will have to."""
    config = build_config(tables)
    require_servable(config.profile)
    if tables.get("channel", {}).get("readings", "exact") == "exact":
        tables = overlay(tables, {"channel": {"readings": "heard"}})
    scenario = build_scenario(config.profile, tables)
    given_slots = tables.get("run", {}).get("slots")
    slots, parts, notes = given_slots or DEFAULT_SLOTS, [], []
    if not given_slots and "traffic_trace" not in tables:
        slots = enough_slots(mean_rate_packets(scenario))
        if slots > scenario.slots:
            scenario = build_scenario(config.profile, overlay(tables, {"run": {"slots": slots}}))
    unseen = dataclasses.replace(scenario, seed=scenario.seed + 1)
    for kind in KINDS:
        if f"{kind}_trace" not in tables:
            parts.append(f"generated {kind}")
            continue
        name = Path(tables[f"{kind}_trace"]["file"]).name
        first, rest = _split(kind, tables, scenario)
        scenario = dataclasses.replace(scenario, **{kind: first})  # type: ignore[arg-type]
        unseen = dataclasses.replace(unseen, **{kind: rest})  # type: ignore[arg-type]
        slots = given_slots or max(slots, len(first.per_slot))
        used_slots = min(slots, len(first.per_slot))
        parts.append(f"the first {used_slots:,} slots of the {kind} trace {name}")
        if used_slots < min(slots, LEAST_SLOTS):
            notes.append(
                f"{kind}: only {used_slots} slots of the trace were learned from, over and over; "
                "log for longer before you rely on this policy"
            )
    responder = InProcess(dataclasses.replace(config, learner=_default_learner(config)))
    run_with_progress([EmulatedRadio(scenario, link)], responder, slots)
    origin = f"{' and '.join(parts)}, seed {scenario.seed}"
    cure = "raise --slots, or the --rate"
    if "traffic_trace" in tables:
        cure = "log for longer, or raise --slots to loop the trace"
    known = knowledge_of(origin, config.profile, learned(responder.controller.link(link)), cure)
    return Origin(known, unseen, (*scenario.warnings, *scenario.notes, *notes))


def _default_learner(config: Config) -> LearnerSettings:
    return LearnerSettings(calibrate=config.learner.calibrate)


def _split(kind: str, tables: Table, scenario: Scenario) -> tuple[Looped, Looped]:
    trace = load_trace(kind, tables, scenario.profile).played_once()
    if trace.slots < LEAST_TRACE_SLOTS:
        raise InputError(
            f"the {kind} trace covers {trace.slots} slots, which is too little to learn from; "
            f"log at least {LEAST_TRACE_SLOTS}"
        )
    slots = min(trace.slots, MOST_LEASED_TRACE_SLOTS if scenario.leases else MOST_TRACE_SLOTS)
    blocks, read_slots = trace.source.blocks(np.random.default_rng(scenario.seed)), 0
    per_slot = np.empty(slots, int if kind == "traffic" else float)
    while read_slots < slots:
        block = next(blocks)[: slots - read_slots]
        per_slot[read_slots : read_slots + len(block)] = block
        read_slots += len(block)
    first, rest = np.split(per_slot, [int(LEARNED_SHARE * len(per_slot))])
    return Looped(first), Looped(rest)


def retargeted(known: Knowledge, changes: Table) -> Knowledge:
    """For another target than the link's. The price of delay goes by the square of the wait."""
    target = build(Target, overlay_target(known.target, changes), "target")
    target.check(known.profile)
    aimed = dataclasses.replace(known, target=target)
    factor = ((1 + known.wait_slots) / (1 + aimed.wait_slots)) ** 2
    return dataclasses.replace(aimed, multiplier=factor * known.multiplier)
