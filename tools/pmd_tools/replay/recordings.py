"""Using a recording: to check its decisions, or as a scenario."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pmd import __version__
from pmd.config.learners import LearnerSettings
from pmd.config.options import Table, build
from pmd.config.profile import Profile
from pmd.config.settings import Config, DaemonSettings, Target
from pmd.controller import Controller
from pmd.errors import InputError, brief
from pmd.link.link import Link
from pmd.storage.recording import HEADER, STATE, TURN, VERSION, Reader, recorded_decision
from pmd.wire.messages import Decision, Observation
from pmd.wire.protocol import read_observation
from pmd_tools.output.progress import progress
from pmd_tools.replay.recorded_link import RecordedLink


@contextlib.contextmanager
def _well_formed(path: Path) -> Iterator[None]:
    """Records carry no checksum, so damage shows as values that do not fit."""
    try:
        yield
    except (ValueError, TypeError, LookupError, OverflowError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({brief(str(error), 120)}); use another copy"
        ) from None


def _config(header: dict[str, Any]) -> Config:
    return Config(
        build(Profile, header["profile"], "the recorded radio"),
        build(Target, header["target"], "the recorded target"),
        build(LearnerSettings, header["learner"], "the recorded learner"),
        build(DaemonSettings, header.get("daemon", {}), "the recorded daemon"),
    )


def _observation(values: list[Any], profile: Profile) -> Observation:
    message = Observation(*values)._asdict()
    return read_observation(message, profile.buffer_packets, ("on", *profile.sleep))


def _notes(reader: Reader) -> list[str]:
    notes = []
    if reader.unread_bytes:
        notes.append(f"the last {reader.unread_bytes:,} bytes are not whole records, and are left")
    if Path(f"{reader.path}.1").exists():
        notes.append(f"earlier records are in {reader.path}.1")
    return notes


def _nothing_in(path: Path) -> InputError:
    return InputError(f"{path} holds no whole turn; record while a radio runs")


def verify(path: Path) -> dict[str, Any]:
    """Make every recorded decision again, up to the first that differs."""
    reader, decisions, difference, notes = Reader(path), 0, None, []
    controllers: list[Controller] = []
    links: dict[str, Link] = {}
    with _well_formed(path), progress(None, "slot", "verify") as advance:
        for kind, *content in reader:
            if kind == HEADER:
                controllers, links = [Controller(_config(content[0]))], {}
                if content[0]["written_by"] != __version__ or reader.version != VERSION:
                    notes = [
                        f"pmd {content[0]['written_by']} recorded this, and may decide otherwise"
                    ]
            elif kind == STATE:
                links[content[0]] = controllers[0].saving.restored_link(content[1])
            elif kind == TURN:
                observation = _observation(content[0], controllers[0].config.profile)
                recorded = recorded_decision(observation, content[1])
                replayed = _repeat_turn(links[observation.link], observation, content[2])
                if (replayed, vars(replayed)) != (recorded, vars(recorded)):
                    difference = {
                        "link": observation.link,
                        "slot": observation.slot,
                        "recorded": brief(recorded, 300),
                        "replayed": brief(replayed, 300),
                    }
                    break
                decisions += 1
                advance(1)
    if not (decisions or difference):
        raise _nothing_in(path)
    return {
        "verified": not difference,
        "slots": decisions,
        "first_difference": difference,
        "notes": notes + _notes(reader),
    }


def _repeat_turn(link: Link, observation: Observation, work_steps: int) -> Decision:
    decision = link.decide(observation)
    link.learn()
    while work_steps > 0 and link.busy:
        link.work()
        work_steps -= 1
    return decision


def recorded_link(path: Path, name: str | None) -> tuple[RecordedLink, list[str]]:
    """The link of that name, or the only one; and notes on how it was read."""
    reader = Reader(path)
    links: dict[str, RecordedLink] = {}
    header: Table = {}
    profiles: list[Profile] = []
    with _well_formed(path):
        for kind, *content in reader:
            if kind == HEADER:
                header, profiles = content[0], [_config(content[0]).profile]
            elif kind == STATE:
                links.setdefault(content[0], RecordedLink(header, content[1]["target"]))
            elif kind == TURN and name in (None, content[0][0]):
                links[content[0][0]].add(_observation(content[0], profiles[0]))
    if name is None and len(links) == 1:
        (name,) = links
    if links and name not in links:
        raise InputError(f"{path} has the links {brief(list(links), 300)}; choose one with --link")
    if name not in links or not links[name].slots:
        raise _nothing_in(path)
    link, notes = links[name], _notes(reader)
    if link.breaks:
        notes.append(
            f"the slots of the recording break off {link.breaks:,} time(s), and are joined"
        )
    return link, notes
