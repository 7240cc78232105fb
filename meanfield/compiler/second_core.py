"""Compiling on a second core. Another process fills the cache, and this one waits there for what it was promised.

Nothing rests on that process: if it fails or never starts, each kernel is compiled here when it is needed.
"""

import atexit
import contextlib
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.05
LONGEST_WAIT = 300  # seconds

_promised: dict[Callable[..., Any], subprocess.Popen[bytes]] = {}


def start(module: str, functions: Collection[Callable[..., Any]], root: Path, cache: dict[str, str]) -> None:
    """Run a module under `root` that compiles these functions. `cache` has the variables that say where to."""
    import loky  # only a first run needs it

    is_a_worker = multiprocessing.parent_process() is not None  # the other cores then have work of their own
    if is_a_worker or loky.cpu_count() < 2:
        return
    silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError):
        process = subprocess.Popen([sys.executable, "-m", module], cwd=root, env=os.environ | cache, **silent)
        atexit.register(_stop, process)
        _promised.update(dict.fromkeys(functions, process))


def wait_for(function: Callable[..., Any], file: Path) -> None:
    """Until the file is there, if the function was promised and may yet come."""
    process = _promised.pop(function, None)
    if process is None:
        return
    deadline = time.monotonic() + LONGEST_WAIT
    while process.poll() is None and not file.exists() and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
