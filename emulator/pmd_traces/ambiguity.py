"""When a file can be read in several ways: try each, and offer those that pass."""

import dataclasses
import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from pmd.errors import InputError, printable
from pmd_traces.settings import TraceSettings

MAX_TRIALS = 40
Choice = dict[str, Any]


class AmbiguousError(InputError):
    """Each choice is some settings that would settle it. If `complete`, there is no other."""

    def __init__(self, message: str, choices: list[Choice], complete: bool = False) -> None:
        super().__init__(message)
        self.choices, self.complete = choices, complete


def one_of(message: str, key: str, values: Iterable[str], complete: bool = False) -> AmbiguousError:
    return AmbiguousError(message, [{key: value} for value in values], complete)


class Reading(NamedTuple):
    """Settings that work, and what they give. A `certain` one came of complete choices alone."""

    settings: TraceSettings
    outcome: str
    certain: bool


class Trials:
    """`attempt` reads the start of a file, and says what came of it."""

    def __init__(self, attempt: Callable[[TraceSettings], str]) -> None:
        self._attempt, self._left = attempt, MAX_TRIALS
        self.tried_all = True
        self.first_failure: InputError | None = None

    def readings(
        self, settings: TraceSettings, error: AmbiguousError, certain: bool = True
    ) -> Iterator[Reading]:
        certain &= error.complete
        for choice in error.choices:
            if not self._left:
                self.tried_all = False
                return
            self._left -= 1
            try:
                chosen = dataclasses.replace(settings, **choice)
                if chosen != settings:
                    yield Reading(chosen, self._attempt(chosen), certain)
            except AmbiguousError as further:
                yield from self.readings(chosen, further, certain)
            except InputError as failure:
                self.first_failure = self.first_failure or failure


def flags(settings: TraceSettings, beyond: TraceSettings | None = None) -> str:
    """The flags that give these settings, as a shell takes them."""
    words = []
    for field in dataclasses.fields(settings)[1:]:
        value = getattr(settings, field.name)
        if value == (getattr(beyond, field.name) if beyond else field.default):
            continue
        flag = "--frame-rate" if field.name == "frames_per_s" else f"--{field.name}"
        flag, text = flag.replace("_", "-"), str(value)
        text = text.removesuffix(".0") if isinstance(value, float) else text
        if value is True:
            words += [flag]
        else:
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return shlex.join(words)


def offer(readings: list[Reading]) -> str:
    """A command for each reading, under what it gives."""
    lines = []
    for settings, outcome, _ in readings:
        command = f"pmd trace info {shlex.quote(settings.file)} --kind {settings.kind}"
        lines += [f"  # {outcome}", f"  {command} {flags(settings)}"]
    return "".join(f"\n{printable(line)}" for line in lines)
