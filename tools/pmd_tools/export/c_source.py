"""The tables as C: the header and the source, from their templates."""

import re
import string
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from pmd import __version__
from pmd.channel import fit
from pmd.errors import InputError, brief
from pmd.learners.predictive.heard.cells import READINGS
from pmd_tools.export import stand_in, stand_in_belief, tables
from pmd_tools.export.knowledge import Knowledge
from pmd_tools.export.tables import Tables

DEFAULT_PREFIX = "pmd_policy"
# How each file begins.
SIGNATURE = "/* A radio's power policy, from `pmd export`"
# A name keeps these as they are. Without "*", "?" and "\", it cannot end a comment or a string.
_PLAIN = frozenset((string.ascii_letters + string.digits + " .,:;-_+=/()[]<>#@%&!'~^|").encode())
_WIDTH = 100

_FIXED = (
    ("ONE", tables.ONE, "1, in a weight or a variance"),
    ("DEVIATION", tables.DEVIATION, "one deviation, in a level"),
    ("MOST_LEVEL", tables.MOST_LEVEL, "keeps products within 32 bits"),
    ("LONGEST_SLOTS", tables.LONGEST_SLOTS, "ages stop here"),
    ("READINGS", READINGS, "cells in a row"),
    (
        "SURPRISE",
        stand_in_belief.SURPRISE,
        "a squared miss, in variances, that ends a belief",
    ),
    (
        "DRIFT_FADING",
        stand_in_belief.DRIFT_FADING,
        "the share of the drift that fades with a belief",
    ),
    ("DRIFT_LIMIT", stand_in_belief.DRIFT_LIMIT, "so many steps of drift change the bank"),
    ("DOUBTFUL_FAILURES", stand_in.DOUBTFUL_FAILURES, "from here, one sturdy packet at a time"),
    ("PAUSING_FAILURES", stand_in.PAUSING_FAILURES, "from here, pauses between them"),
    ("OUTAGE_FAILURES", stand_in.OUTAGE_FAILURES, "from here, no delay is owed"),
    ("MOST_FAILURES", stand_in.MOST_FAILURES, "the pauses stop growing"),
    ("EVEN_PRESSURE", stand_in.EVEN_PRESSURE, "a queue counts as it is"),
    ("MOST_PRESSURE", tables.MOST_PRESSURE, "it counts 62 times; at 0, a quarter"),
    ("MOST_CREDIT", stand_in.MOST_CREDIT, "delay saved that may be spent later"),
    ("MOST_DEBT", stand_in.MOST_DEBT, "delay owed that is repaid later"),
    ("MOST_WAITED", stand_in.MOST_WAITED, "packet-slots between two settlements"),
)
_MEANINGS = {
    "capacity": "packets in a full buffer",
    "banks": "mean gains with a table of their own",
    "first_bank": "that of the learned mean",
    "lowest_qdb": "the gain of levels[0], in bank 0",
    "bank_qdb": "from one bank to the next",
    "up_scale": "a level, as the bank above has it: the factor",
    "up_shift": "and the term",
    "down_scale": "the same for the bank below: the factor",
    "down_shift": "and the term",
    "reach": "the cells span this level each way",
    "noise": "the deviation of a reading at the mean",
    "noise_per_level": "and how it grows",
    "jitter": "the variance that no forecast can follow",
    "cliff": "the variance of the level that a packet needs",
    "wait_price": "the pressure of one packet that waits one slot",
    "packet_allowance": "what a delay target allows each packet",
    "slot_allowance": "what a holding target allows each slot",
    "drop_price": "the pressure of a dropped packet",
    "pace_per_gap": "the feedback speeds up with the gap between packets",
    "most_pace": "but no more than this",
    "patience_slots": "no queue goes untried for longer",
    "due_slots": "the longest wait forces a send at this age, unless 0",
    "slots_per_packet": "of the sturdiest send, times ONE",
}


def escaped(text: str) -> str:
    """Safe in a C string and in a C comment: all that is not plain becomes octal escapes."""
    data = text.encode(errors="backslashreplace")
    return "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in data)


def target_text(known: Knowledge) -> str:
    target = known.target
    text = (
        f"a mean delay of {target.delay_ms:g} ms"
        if target.delay_ms
        else f"a mean of {target.holding_packets:g} packets held"
    )
    return (
        f"{text}, and a longest wait of {target.max_wait_ms:g} ms" if target.max_wait_ms else text
    )


def facts(known: Knowledge) -> dict[str, str]:
    profile, how = known.profile, "told in each slot" if known.was_told_gain else "heard"
    return {
        "learned on": known.origin,
        "seen": f"{known.slots:,} slots, {known.delivered:,} packets delivered; lately "
        f"{known.rate_packets:.3g} packets a slot, and gains around "
        f"{known.fading[fit.MEAN]:.0f} dB ({how})",
        "profile": f"{profile.name}: slots of {profile.slot_ms:g} ms, {profile.packet_bits} bits "
        f"a packet, a buffer of {profile.buffer_packets}",
        "target": target_text(known),
    }


def run_bytes(made: Tables) -> int:
    """Of each of a run's two numbers."""
    return 1 if max(made.constants.capacity, len(made.actions) - 1) < 256 else 2


def cell_bytes(made: Tables) -> int:
    return 2 if len(made.runs) <= 2**16 else 4


def file_names(prefix: str) -> tuple[str, str]:
    """Of the header and the source."""
    return f"{prefix}.h", f"{prefix}.c"


def checked_prefix(text: str) -> str:
    """With that ending, no name can be a word of C's, or one that the source uses."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}_policy", text):
        raise InputError(
            f"{brief(text)} cannot begin the names in C; give a --prefix such as wifi_policy: "
            "small letters, digits and _, ending in _policy"
        )
    return text


def files(known: Knowledge, made: Tables, prefix: str = DEFAULT_PREFIX) -> dict[str, str]:
    """The text of each file, by its name. All that the header declares begins with `prefix`."""
    learned = [
        (key.upper(), value, _MEANINGS[key]) for key, value in made.constants._asdict().items()
    ]
    values = {
        "about": _about(known),
        "slot_us": f"{round(1e3 * known.profile.slot_ms)}",
        "capacity": made.constants.capacity,
        "mode_count": len(made.modes),
        "state_count": len(made.power_states),
        "batches": stand_in.BATCHES,
        "constants": f"{_defines(_FIXED)}\n\n/* Learned. */\n{_defines(learned)}",
        "names": _names(f"{prefix}_modes", made.modes)
        + "\n"
        + _names(f"{prefix}_power_states", made.power_states),
        "run_type": f"uint{8 * run_bytes(made)}_t",
        "cell_type": f"uint{8 * cell_bytes(made)}_t",
        "levels": _array(map(str, made.levels)),
        "cells": _array(map(str, made.cells)),
    }
    for name in ("bands", "ages", "failures", "states", "actions", "runs"):
        values[name] = _array("{" + ",".join(map(str, row)) + "}" for row in getattr(made, name))
    return {name: _template(name[-1], prefix).substitute(values) for name in file_names(prefix)}


def _template(suffix: str, prefix: str) -> string.Template:
    text = Path(__file__).with_name(f"{DEFAULT_PREFIX}.{suffix}.in").read_text("ascii")
    text = text.replace(DEFAULT_PREFIX, prefix).replace(DEFAULT_PREFIX.upper(), prefix.upper())
    return string.Template(text)


def _about(known: Knowledge) -> str:
    lines = [
        f"{SIGNATURE} {__version__}. To change it, export again.",
        " *",
    ]
    for label, text in facts(known).items():
        start = f" * {label.capitalize() + ':':12}"
        # A line that ended in a backslash would be joined to the next, so words stay whole.
        lines += textwrap.wrap(
            escaped(text),
            _WIDTH,
            initial_indent=start,
            subsequent_indent=" *".ljust(len(start)),
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join([*lines, " */"])


def _defines(rows: Iterable[tuple[str, int, str]]) -> str:
    """All have 32 bits, even where an `int` has 16."""
    return "\n".join(
        f"#define {name} INT32_C({value})".ljust(45) + f"/* {meaning} */"
        if value >= 0
        else f"#define {name} (-INT32_C({-value}))".ljust(45) + f"/* {meaning} */"
        for name, value, meaning in rows
    )


def _names(array: str, names: Sequence[str]) -> str:
    texts = "".join(f'    "{escaped(name)}",\n' for name in names)
    return f"const char *const {array}[{array.upper()}] = {{\n{texts}}};"


def _array(items: Iterable[str]) -> str:
    text = textwrap.fill(", ".join(items), _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return f"{{\n{text}\n}}"
