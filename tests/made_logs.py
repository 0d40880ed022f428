"""One made-up series of levels and sizes, written as any logger would write it."""

import json
import re
import shlex
from datetime import datetime, timedelta

from pmd_tools.cli import command_parser
from pmd_tools.commands import trace

COUNT = 30
LEVELS = [-60 - n * 7 % 30 for n in range(COUNT)]
SIZES = [200 + n * 397 % 1100 for n in range(COUNT)]
EPOCH_S = 1_741_946_400
_PARSER = command_parser("trace")


def made_log(form, step_s=0.5):
    """`form` is a header, if any, then a sample. A \\r parts the lines of one sample."""
    header, _, row = form.rpartition("\n")
    lines = [header] if header else []
    for n, (level, size) in enumerate(zip(LEVELS, SIZES, strict=True)):
        t = n * step_s
        at = datetime(2025, 3, 14, 10, 0, 1) + timedelta(seconds=t)
        fields = {"n": n, "t": t, "at": at, "clock": f"{at:%H:%M:%S.%f}"[:-3]}
        fields |= {"ms": 2000 + round(1000 * t), "epoch": EPOCH_S + t, "hours": t / 3600}
        fields |= {"whole": int(EPOCH_S + t), "days": 45_730 + t / 86_400}
        fields |= {"level": level, "weaker": level - 20, "csq": (level + 113) // 2}
        fields |= {"size": size, "total": sum(SIZES[: n + 1]), "other": 40 + n * n * 11 % 31}
        lines += [row.format(**fields).replace("\r", "\n")]
    return "\n".join(lines) + "\n"


def trace_info(capsys, *words):
    """What `pmd trace info --json` prints, without a new process."""
    trace.run(_PARSER.parse_intermixed_args(["info", *map(str, words), "--json"]))
    return json.loads(capsys.readouterr().out)


def offered(capsys, error):
    """What each command in a refusal gives."""
    commands = re.findall(r"(?m)^ *pmd trace info (.*)", str(error))
    return [trace_info(capsys, *shlex.split(command)) for command in commands]
