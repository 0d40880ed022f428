"""The tables as C: the header and the source, from their templates."""

import re
import string
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from pmd import __version__
from pmd.channel import contact, fit
from pmd.errors import InputError, brief
from pmd.learners.predictive.arrivals import TEMPOS
from pmd.learners.predictive.heard.cells import READINGS
from pmd_tools.export import (
    stand_in,
    stand_in_belief,
    stand_in_contact,
    stand_in_correction,
    stand_in_price,
    tables,
)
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
    ("FIRST_BARRED_SLOTS", contact.FIRST_BARRED_SLOTS, "until a probe tests such a reading"),
    ("FAILING_SENDS", contact.FAILING_SENDS, "after so many failures, only probes go"),
    ("CUT_OFF_SENDS", contact.CUT_OFF_SENDS, "from here they vary, and no delay is owed"),
    ("MOST_FAILURES", stand_in_contact.MOST_FAILURES, "the count goes round the turns here"),
    ("FIRST_PAUSE_SLOTS", stand_in_contact.FIRST_PAUSE_SLOTS, "between probes, at most"),
    ("PAUSE_RISE", stand_in_contact.PAUSE_RISE, "the share that each lost probe adds"),
    ("CEILING_STEP_DB", stand_in_contact.CEILING_STEP_DB, "a ceiling rises by this"),
    ("FIRST_HOLD_SENDS", contact.FIRST_HOLD_SENDS, "after so many deliveries"),
    ("HOLD_GROWTH", contact.HOLD_GROWTH, "times this, whenever a cut-off recurs"),
    ("NO_CEILING_DBM", stand_in_contact.NO_CEILING_DBM, "over every level"),
    ("NOISE_QDB", stand_in_correction.NOISE_QDB, "the usual noise of a reading"),
    ("TOLERANCE_QDB", stand_in_correction.TOLERANCE_QDB, "a smaller error is put down to it"),
    ("USUAL_DOUBT", stand_in_correction.USUAL_DOUBT, "comes off with each first try"),
    ("MOST_DOUBT", stand_in_correction.MOST_DOUBT, "raises the offset"),
    ("STRAY_STEP", stand_in_correction.STRAY_STEP, "or the stray loss, by this"),
    ("STRAY_FADING", stand_in_correction.STRAY_FADING, "the share of it that each first try takes"),
    ("FIRST_TEST_SENDS", stand_in_correction.FIRST_TEST_SENDS, "between tests of a bolder aim"),
    ("TEST_GROWTH", stand_in_correction.TEST_GROWTH, "times this after each that is lost"),
    ("LONGEST_TEST_SENDS", stand_in_correction.LONGEST_TEST_SENDS, "up to this"),
    ("FALLEN_BANKS", stand_in_correction.FALLEN_BANKS, "such a fall of the mean is tested"),
    ("BANK_QDB", stand_in_belief.BANK_QDB, "from one bank to the next"),
    ("FIRST_BANK", stand_in_belief.FIRST_BANK, "the learned mean, in the middle"),
    ("PLAN_BANKS", stand_in_belief.PLAN_BANKS, "from one plan's mean to the next"),
    ("TEMPOS", TEMPOS, "each is half as fast as the one before"),
    ("TEMPO_SHARE", stand_in.TEMPO_SHARE, "of the latest gap in the tempo"),
    ("ALWAYS", tables.ALWAYS, "the threshold that an empty queue meets"),
    ("ONE_PACKET", tables.ONE_PACKET, "that of one packet"),
    ("NEVER", tables.NEVER, "and that which no queue meets"),
    ("MOST_COST", tables.MOST_COST, "of the dearest send"),
    ("RETRY_WORTH", stand_in.RETRY_WORTH, "a retry meets a worse channel"),
    ("EVEN_PRESSURE", stand_in_price.EVEN_PRESSURE, "a queue counts as it is"),
    ("MOST_PRESSURE", stand_in_price.MOST_PRESSURE, "it counts 64 times; at 0, a quarter"),
    ("MOST_SPENDING", stand_in_price.MOST_SPENDING, "credit is spent this far over the target"),
    ("MOST_REPAYING", stand_in_price.MOST_REPAYING, "and debt repaid this far under it"),
    ("MOST_OWED", stand_in_price.MOST_OWED, "keeps sums of delay within 32 bits"),
    ("TICKS", stand_in_price.TICKS, "in which the recent allowance fades by e"),
)
_MEANINGS = {
    "capacity": "packets in a full buffer",
    "most_packets": "in one send",
    "lowest_qdb": "the gain of levels[0], in bank 0",
    "up_scale": "a level, as the bank above has it: the factor",
    "up_shift": "and the term",
    "down_scale": "the same for the bank below: the factor",
    "down_shift": "and the term",
    "reach": "the cells span this level each way",
    "noise": "the deviation of a reading at the mean",
    "noise_per_level": "and how it grows",
    "jitter": "the variance that no forecast can follow",
    "cliff": "the variance of the level that a packet needs",
    "first_offset_qdb": "how much better the readings were than the outcomes",
    "most_dbm": "the highest level",
    "sturdiest_qdb": "the least gain that any send needs",
    "best_chance": "of a send, at any power",
    "first_tempo": "that of the mean rate",
    "stay_table": "for a radio that is on, to stay so",
    "waiting_steps": "the cost of one packet that waits one slot",
    "first_pressure": "where the price settled",
    "wait_price": "the delay of one packet that waits one slot",
    "packet_allowance": "what a delay target allows each packet",
    "slot_allowance": "what a holding target allows each slot",
    "drop_price": "the delay that a dropped packet counts as",
    "usual_recent": "the recent allowance, on the bench",
    "least_scale": "under rare packets the price moves no faster",
    "tick_slots": "between two fadings of the recent allowance",
    "burst_slots": "the pause after a failure, where collisions are common",
    "longest_pause_slots": "between two probes",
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
    if offset_db := known.fading[fit.OFFSET]:
        how += f", less an offset of {offset_db:g} dB"
    return {
        "learned on": known.origin,
        "seen": f"{known.slots:,} slots, {known.delivered:,} packets delivered; lately "
        f"{known.rate_packets:.3g} packets a slot, and gains around "
        f"{known.fading[fit.MEAN]:.0f} dB ({how})",
        "profile": f"{profile.name}: slots of {profile.slot_ms:g} ms, {profile.packet_bits} bits "
        f"a packet, a buffer of {profile.buffer_packets}",
        "target": target_text(known),
    }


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
    }
    for name in ("levels", "chances", "thresholds"):
        values[name] = _array(map(str, getattr(made, name)))
    for name in ("bands", "ages", "failures", "contexts", "states", "actions"):
        values[name] = _array("{" + ",".join(map(str, row)) + "}" for row in getattr(made, name))
    values["turns"] = _array(f"{{{margin},{cut}}}" for margin, cut in stand_in_contact.TURNS_DB)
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
