"""The flash and the RAM that an exported policy takes on a Cortex-M0."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from pmd_tools.export.tables import Tables

COMPILER, SIZE = "arm-none-eabi-gcc", "arm-none-eabi-size"
FLAGS = ("-std=c99", "-Os", "-mcpu=cortex-m0", "-mthumb", "-ffreestanding")
# Of the code as gcc 12 compiles it with those flags, and of `pmd_policy`. Tests hold both.
CODE_BYTES, STATE_BYTES = 4590, 160
# With a single context, the compiler leaves this much out.
CONTEXT_CODE_BYTES = 220


class Sizes(NamedTuple):
    flash_bytes: int
    ram_bytes: int
    flash_is_estimate: bool


def estimated(made: Tables) -> Sizes:
    names = [*made.modes, *made.power_states]
    table_bytes = (
        12 * len(made.actions)
        + 8 * len(made.bands)
        + 6 * (len(made.ages) + len(made.states))
        + 4 * (len(made.failures) + len(made.contexts))
        + 2 * (len(made.levels) + len(made.chances))
        + len(made.thresholds)
        + sum(len(name.encode()) + 5 for name in names)
    )
    code_bytes = CODE_BYTES + CONTEXT_CODE_BYTES * (len(made.contexts) > 1)
    return Sizes(code_bytes + table_bytes, STATE_BYTES, True)


def sizes(made: Tables, files: dict[str, str]) -> Sizes:
    """Measured if the cross-compiler is installed and works, and else estimated."""
    if not (shutil.which(COMPILER) and shutil.which(SIZE)):
        return estimated(made)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, "ascii")
        (source,) = (name for name in files if name.endswith(".c"))
        try:
            for words in ([COMPILER, *FLAGS, "-c", source, "-o", "policy.o"], [SIZE, "policy.o"]):
                done = subprocess.run(
                    words, cwd=folder, capture_output=True, check=True, timeout=60
                )
        except (OSError, subprocess.SubprocessError):
            return estimated(made)
    return Sizes(int(done.stdout.splitlines()[1].split()[0]), STATE_BYTES, False)
