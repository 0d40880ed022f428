import subprocess
import sys

PROGRAM = """
from pmd_tools.process.interrupts import unwind_on_signals
from pmd_tools.process.parallel import in_parallel
unwind_on_signals()
for count in [0, 1, 2] * 20:
    assert in_parallel(abs, range(0, -count, -1)) == list(range(count))
"""


def test_workers_that_are_stopped_as_they_start_say_nothing():
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, b"")
