"""Whether `max_links` links fit under the memory limit of the daemon's cgroup."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from pmd.controller import Controller
from pmd.link.link import Link
from pmd.service.faults import Faults
from pmd.wire.messages import Observation

MIB = 1 << 20
# A save holds copies of a few links. The allocator's gaps and the sockets' queues take the rest.
SPARE_LINKS, SPARE_BYTES = 8, 8 * MIB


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
    """A link allocates all its room at once, and a planner more once its radio proves to hear."""
    import tracemalloc  # Only a daemon under a limit needs it.

    def hearing_link() -> Link:
        link = controller.roster.new_link()
        link.decide(Observation("", 1, 0, controller.model.gains_db[-1], "on", gain_age_slots=1))
        return link

    hearing_link()  # The first also makes what all links share.
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    before_bytes, _ = tracemalloc.get_traced_memory()
    link = hearing_link()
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
        need = self._base_bytes + (links + SPARE_LINKS) * each
        if need <= limit:
            self._faults.clear("memory")
            return
        fitting = int((limit - self._base_bytes) // each) - SPARE_LINKS
        self._faults.report(
            "memory",
            f"{links} links may need {need / MIB:,.0f} MiB, and the memory limit is "
            f"{limit / MIB:,.0f} MiB; raise MemoryMax"
            + (f", or lower daemon.max_links to {fitting}" if fitting > 0 else ""),
        )
