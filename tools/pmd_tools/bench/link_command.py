"""The `pmd compare` command that repeats a drawn link."""

import dataclasses
import shlex
from collections.abc import Iterator
from typing import Any

from pmd.config.settings import Target
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_tools.bench.random_links import Link
from pmd_tools.bench.real_radios import RADIO_FILES
from pmd_traces.settings import ChannelTraceSettings, TrafficTraceSettings

_SECTIONS: dict[str, type] = {
    "target": Target,
    "traffic": TrafficSettings,
    "traffic_trace": TrafficTraceSettings,
    "channel": ChannelSettings,
    "channel_trace": ChannelTraceSettings,
    "run": RunSettings,
}


def compare_command(link: Link, rival: str = "firmware") -> str:
    words = ["--profile", link.tables["profile"]]
    if path := RADIO_FILES.get(link.kinds["radio"]):
        words = ["--config", str(path)]
    for table in _SECTIONS:
        for key, value in link.tables.get(table, {}).items():
            words += _words(table, key, value)
    words += ["--learners", f"predictive,{rival}", "--seeds", "1", "--no-limits", "--no-files"]
    if not path and (sleep := link.tables.get("radio", {}).get("sleep")):
        # No flag sets a sleep state.
        ((state, keys),) = sleep.items()
        values = ", ".join(f"{key} = {value:.10g}" for key, value in keys.items())
        text = shlex.quote(f"radio.sleep.{state} = {{ {values} }}")
        return f"echo {text} > link.toml && pmd compare --config link.toml {shlex.join(words)}"
    return f"pmd compare {shlex.join(words)}"


def _words(table: str, key: str, value: Any) -> Iterator[str]:
    (field,) = (field for field in dataclasses.fields(_SECTIONS[table]) if field.name == key)
    kind = table.removesuffix("_trace")
    yield field.metadata["rule"].flag or f"--{kind}-{key.replace('_', '-')}".removesuffix("-file")
    if value is not True:
        items = value if isinstance(value, list) else [value]
        yield ",".join(i if isinstance(i, str) else str(i).removesuffix(".0") for i in items)
