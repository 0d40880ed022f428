"""The library's files for one radio."""

import re
import string
from collections.abc import Sequence
from pathlib import Path

from pmd import __version__
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd_tools.board.radio import Radio, names_crc, whole_dbm
from pmd_tools.export import c_source

SIGNATURE = "pmd's serial library, from `pmd library`"
PATHS = (
    *("src/pmd_serial.h", "src/pmd_serial.c", "src/pmd_profile.h", "examples/Pair/Pair.ino"),
    *("library.properties", "library.json", "idf_component.yml", "zephyr/module.yml"),
    "CMakeLists.txt",
)


def files(model: RadioModel) -> dict[str, str]:
    """The text of each file, by its path."""
    radio, gain_db = Radio.of(model), model.probe_gain_db
    fallback = model.decision("", 0, model.plain_send(model.capacity, AWAKE, gain_db), gain_db)
    values = {
        "signature": SIGNATURE,
        "version": __version__,
        "summary": "Lets pmd manage a radio's power over a serial line.",
        "types": _policy_types(),
        "name": c_source.escaped(radio.name),
        "slot_us": radio.slot_us,
        "buffer_packets": radio.buffer_packets,
        "fallback_packets": fallback.packets,
        "fallback_mode": radio.modes.index(fallback.mode) if fallback.packets else 0,
        "fallback_dbm": whole_dbm(fallback.tx_power_w),
    }
    for kind, names in (("mode", radio.modes), ("state", radio.power_states)):
        values[f"{kind}s"] = _constants(f"PMD_{kind.upper()}_", names)
        values[f"{kind}_count"] = len(names)
        values[f"{kind}_names"] = "{" + ", ".join(f'"{c_source.escaped(n)}"' for n in names) + "}"
        values[f"{kind}s_crc"] = names_crc(names)
    templates = {path: Path(__file__).with_name(f"{Path(path).name}.in") for path in PATHS}
    return {
        path: string.Template(template.read_text("ascii")).substitute(values)
        for path, template in templates.items()
    }


def _policy_types() -> str:
    """Cut from the exported policy's header, so that the two cannot differ."""
    header = Path(c_source.__file__).with_name("pmd_policy.h.in").read_text("ascii")
    start = header.index("#ifndef PMD_POLICY_TYPES")
    return header[start : header.index("#endif", start)] + "#endif"


def _constants(prefix: str, names: Sequence[str]) -> str:
    words: list[str] = []
    for name in names:
        word = prefix + re.sub("[^A-Za-z0-9]", "_", name).upper()
        while word in words:  # Names may differ only in what C cannot spell.
            word += "_"
        words.append(word)
    return "\n".join(f"#define {word} {number}" for number, word in enumerate(words))
