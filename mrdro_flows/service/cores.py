"""Count the processor cores that this process may use, which in a container is not the host's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Return the least of the machine's cores, those we are pinned to, and any cgroup's limit."""
    pinned = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min([len(pinned) or os.cpu_count() or 1, *_cgroup_limits(root)])


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Yield each limit on our control group and those above it, in whole cores, rounded up."""
    groups = [Path()]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups += [own, *own.parents]
    for group in groups:
        version_2 = [root / "sys/fs/cgroup" / group / "cpu.max"]
        old = root / "sys/fs/cgroup/cpu" / group
        for files in (version_2, [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # there is no such file, or its quota is "max"
                quota, period = map(int, " ".join(map(Path.read_text, files)).split())
                if quota > 0:
                    yield math.ceil(quota / period)
