import os
import signal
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


def test_a_signal_to_the_whole_group_stops_idle_and_busy_workers():
    program = (
        "import time\n"
        "from pmd_tools.process import interrupts, parallel\n"
        "def work(seconds): time.sleep(seconds); print(flush=True); time.sleep(1000 * seconds)\n"
        "interrupts.unwind_on_signals()\n"
        "try: parallel.in_parallel(work, [0, 0.3])\n"
        "except BaseException: interrupts.ignore_signals()"
    )
    command, pipes = (
        [sys.executable, "-c", program],
        dict.fromkeys(("stdout", "stderr"), subprocess.PIPE),
    )
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.read(2) == b"\n\n"
            os.killpg(process.pid, signal.SIGTERM)
            assert process.communicate(timeout=30) == (b"", b"")
        finally:
            process.kill()
