"""When a file can be read in several ways: try each, and offer those that pass."""

import dataclasses
import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from pmd.errors import InputError, printable
from pmd_traces.settings import TraceSettings, flag_of


class AmbiguousError(InputError):
    """Each of `values` for the setting `key` would settle it. If `complete`, there is no other."""

    def __init__(self, text: str, key: str, values: Iterable[Any], complete: bool = False) -> None:
        super().__init__(text)
        self.key, self.values, self.complete = key, list(values), complete


def either(cause: str, key: str, *values: str, otherwise: str = "") -> AmbiguousError:
    listing = " or ".join(filter(None, (", ".join(values[:-1]), values[-1])))
    return AmbiguousError(f"{cause}; give {flag_of(key)} {listing}{otherwise}", key, values)


class Reading(NamedTuple):
    """Settings that work, and what they give. A `certain` one came of complete choices alone."""

    settings: TraceSettings
    outcome: str
    certain: bool


def trials(
    attempt: Callable[[TraceSettings], str], base: TraceSettings, doubt: AmbiguousError, sure: bool
) -> Iterator[Reading | InputError]:
    """What comes of each choice, and of those that it leads to. `attempt` reads the first rows."""
    sure &= doubt.complete
    for value in doubt.values:
        try:
            chosen = dataclasses.replace(base, **{doubt.key: value})
            if chosen != base:
                yield Reading(chosen, attempt(chosen), sure)
        except InputError as error:
            yield error
            if isinstance(error, AmbiguousError):
                yield from trials(attempt, chosen, error, sure)


def flags(settings: TraceSettings, beyond: TraceSettings | None = None) -> str:
    """The flags that give these settings, as a shell takes them."""
    words = []
    for field in dataclasses.fields(settings)[1:]:
        value = getattr(settings, field.name)
        if value == (getattr(beyond, field.name) if beyond else field.default):
            continue
        flag = flag_of(field.name)
        text = str(value).removesuffix(".0" if isinstance(value, float) else "")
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
