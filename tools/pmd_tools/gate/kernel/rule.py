"""The rule, for each version of IP, that sends an interface's packets to the queue."""

import os
import shlex
import shutil
import subprocess

from pmd.errors import PmdError

COMMENT = "pmd-gate"


def find_programs() -> list[str]:
    has_ipv6 = os.path.exists("/proc/net/if_inet6")
    paths = []
    for name in ("iptables", "ip6tables")[: 1 + has_ipv6]:
        if (path := shutil.which(name)) is None:
            raise PmdError(f"{name} is not on the PATH; on Debian: sudo apt-get install iptables")
        paths.append(path)
    return paths


class Rule:
    def __init__(self, programs: list[str], interface: str, queue_number: int) -> None:
        self._programs = programs
        self._match = ["POSTROUTING", "-o", interface, "-m", "comment", "--comment", COMMENT]
        # With --queue-bypass, packets pass while nobody has the queue.
        self._target = ["-j", "NFQUEUE", "--queue-num", str(queue_number), "--queue-bypass"]

    def install(self) -> bool:
        """Clears stale rules of this interface's gate. Returns whether any rule was missing."""
        was_missing = False
        for program in self._programs:
            rules = self._listed(program)
            if self._match + self._target in rules:
                rules.remove(self._match + self._target)
            else:
                _run(_command(program, "-A", *self._match, *self._target))
                was_missing = True
            for stale in rules:
                _run(_command(program, "-D", *stale))
        return was_missing

    def remove(self) -> None:
        for program in self._programs:
            for rule in self._listed(program):
                _run(_command(program, "-D", *rule))

    def removals(self) -> list[list[str]]:
        return [_command(program, "-D", *self._match, *self._target) for program in self._programs]

    def _listed(self, program: str) -> list[list[str]]:
        lines = _run(_command(program, "-S", "POSTROUTING")).splitlines()
        rules = (line.replace('"', "").split()[1:] for line in lines)
        return [rule for rule in rules if rule[: len(self._match)] == self._match]


def _command(program: str, *words: str) -> list[str]:
    return [program, "-w", "2", "-t", "mangle", *words]


def _run(command: list[str]) -> str:
    # In a session of its own, so that Ctrl-C cannot cut it short.
    done = subprocess.run(
        command, capture_output=True, text=True, errors="replace", start_new_session=True
    )
    if done.returncode:
        raise PmdError(
            f"`{shlex.join(command)}` failed: {' '.join(done.stderr.split())}; "
            "the gate needs the mangle table and the modules xt_NFQUEUE and xt_comment"
        )
    return done.stdout
