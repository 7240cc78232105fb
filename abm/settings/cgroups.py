"""The limits that Linux's control groups put on this process: a container's, a batch job's or a service's."""

import math
from collections.abc import Iterator
from pathlib import Path

ROOT = Path("/")


def memory_left() -> float:
    """In bytes. Cached files count as free, since the system gives them up."""
    left = math.inf
    for folder in _folders("memory"):
        words = _words(folder / "memory.stat")
        used = dict(zip(words[::2], words[1::2], strict=False))
        taken = sum(int(used.get(key, 0)) for key in ("anon", "total_rss"))  # of version 2, and of version 1
        for limit in _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes"):
            if limit.isdigit():
                left = min(left, max(0, int(limit) - taken))
    return left


def cores_allowed() -> float:
    allowed = math.inf
    for folder in _folders("cpu"):
        share = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(share) == 2 and share[0].isdigit():
            allowed = min(allowed, math.ceil(int(share[0]) / int(share[1])))
    return allowed


def _folders(controller: str) -> Iterator[Path]:
    """The process's own group and each above it. In a container only the top may exist, and is then its own."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            top = ROOT / "sys/fs/cgroup"
            if controllers:  # version 1 has a tree for each
                top /= controller
            yield from (top / part for part in (own, *own.parents))


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
