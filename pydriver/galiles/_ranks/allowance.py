"""The memory that the machine and the job grant a rank."""

import math
import re
import resource
from collections.abc import Iterator
from pathlib import Path

# The file that holds a control group's limit, by the type of its file system (version 2, then 1).
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def memory_per_rank(on_this_node: int, proc: Path = Path("/proc")) -> float:
    """In bytes, if the ranks on this node share its memory and the job's limit equally."""
    shared = [1024 * int(kb) for kb in re.findall(r"MemTotal:\s*(\d+)", _read(proc / "meminfo"))]
    shared += [int(text) for file in _limit_files(proc) if (text := _read(file)).isdecimal()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    own = address_space if address_space > 0 else math.inf
    return min(min(shared, default=math.inf) / on_this_node, own)


def _limit_files(proc: Path) -> Iterator[Path]:
    """Those of this process's control group and of all above it: Slurm limits the job's."""
    groups = {}
    for controllers, group in re.findall(r"^\d+:(.*?):(.*)$", _read(proc / "self/cgroup"), re.M):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (\S+)", _read(proc / "self/mountinfo"), re.M
    )
    for root, place, kind in mounts:
        # A container mounts only its own branch of the tree, which starts at `root`.
        if kind in groups and groups[kind].is_relative_to(root):
            below = groups[kind].relative_to(root)
            yield from (place / group / _LIMIT_FILES[kind] for group in (below, *below.parents))


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""
