"""The memory that the machine and the job grant a rank."""

import math
import re
import resource
from contextlib import suppress
from pathlib import Path


def memory_per_rank(on_this_node: int) -> float:
    limits = [math.inf]
    for path, pattern, unit in (
        ("/proc/meminfo", r"MemTotal:\s*(\d+)", 1024),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
    ):
        with suppress(OSError):
            if found := re.search(pattern, Path(path).read_text()):
                limits.append(int(found[1]) * unit / on_this_node)
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(*limits, address_space if address_space > 0 else math.inf)
