"""Whether `max_links` links fit under the memory limit of the daemon's cgroup."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from pmd.controller import Controller
from pmd.learners.predictive.learner import PredictiveLearner
from pmd.link.link import Link
from pmd.links.budget import MOST_AT_WORK
from pmd.service.faults import Faults
from pmd.wire.messages import Observation

MIB = 1 << 20
# A save holds copies of a few links. The allocator's gaps and the sockets' queues take the rest.
SPARE_LINKS, SPARE_BYTES = 8, 8 * MIB
# The solver's arrays, while a link is in mid-update.
UPDATE_BYTES = 2 * MIB
# A link's measured size varies a little, and the number that is advised must pass the next check.
ADVISED_SHARE = 0.96


def _limit_files(root: Path) -> Iterator[Path]:
    """Those of the process's cgroup and all above it, in version 2 and version 1."""
    for line in (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / folder / name


def limit_bytes(root: Path = Path("/")) -> float:
    limits = [math.inf]
    with contextlib.suppress(OSError, ValueError):
        for file in _limit_files(root):
            # No limit reads "max", or in version 1 a number near 2^63.
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(file.read_text()))
    return min(limits) if min(limits) < 2**62 else math.inf


def link_bytes(controller: Controller) -> int:
    """The most that a link takes, whether its radio measures or hears."""
    return max(_grown_link_bytes(controller, gain_age_slots) for gain_age_slots in (0, 1))


def _grown_link(controller: Controller, gain_age_slots: int) -> Link:
    """One that waits for an update, with the largest plan."""
    link, gain_db = controller.roster.new_link(), controller.model.gains_db[-1]
    for slot in (1, 2):
        link.decide(Observation("", slot, 1, gain_db, "on", 1, gain_age_slots=gain_age_slots))
        link.learn()
    if isinstance(link.learner, PredictiveLearner):
        link.learner.planner.plan.contexts = link.learner.planner.most_contexts
        link.learner.planner.plan.rebuild()
    return link


def _grown_link_bytes(controller: Controller, gain_age_slots: int) -> int:
    import tracemalloc  # Only a daemon under a limit needs it.

    _grown_link(controller, gain_age_slots)  # The first also makes what all links share.
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    before_bytes, _ = tracemalloc.get_traced_memory()
    link = _grown_link(controller, gain_age_slots)
    after_bytes, _ = tracemalloc.get_traced_memory()
    del link
    if not was_tracing:
        tracemalloc.stop()
    return max(after_bytes - before_bytes, 1)


class MemoryLimit:
    """Make it before any link is restored, so that it sees what the daemon takes without them."""

    def __init__(self, controller: Controller, faults: Faults, root: Path = Path("/")) -> None:
        self._controller, self._faults, self._root = controller, faults, root
        self._base_bytes = SPARE_BYTES
        with contextlib.suppress(OSError):
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self._base_bytes += pages * os.sysconf("SC_PAGE_SIZE")
        self.check()

    def check(self) -> None:
        limit, links = limit_bytes(self._root), self._controller.config.daemon.max_links
        each = link_bytes(self._controller) if limit < math.inf else 0
        base_bytes = self._base_bytes + min(links, MOST_AT_WORK) * UPDATE_BYTES
        need = base_bytes + (links + SPARE_LINKS) * each
        if need <= limit:
            self._faults.clear("memory")
            return
        fitting = int(ADVISED_SHARE * (limit - base_bytes) / each) - SPARE_LINKS
        self._faults.report(
            "memory",
            f"{links} links may need {need / MIB:,.0f} MiB, and the memory limit is "
            f"{limit / MIB:,.0f} MiB; raise MemoryMax"
            + (f", or lower daemon.max_links to {fitting}" if fitting > 0 else ""),
        )
