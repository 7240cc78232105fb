"""Timing that survives a noisy machine: the contenders take turns, and each keeps its best round."""

import importlib
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from unittest import mock

import meanfield

warnings.simplefilter("ignore", meanfield.SirmacroWarning)


def best_seconds(contenders: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    best = dict.fromkeys(contenders, float("inf"))
    for number in range(rounds + 1):  # the first round compiles
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            if number:
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_bytes(code: str) -> int:
    """The peak resident memory of a fresh Linux process that runs this code."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = f"import abm, experiments, meanfield\n{code}\n{report}"
    return 1024 * json.loads(subprocess.check_output([sys.executable, "-W", "ignore", "-c", script]))


def show(what: str, figure: str) -> None:
    print(f"{what:<78} {figure}", flush=True)


def without_bands() -> AbstractContextManager[object]:
    """Spares an estimate most of the pasts that it draws for its own figures, on which nothing else depends."""
    return mock.patch.object(importlib.import_module("experiments.studies.data.estimate.compute"), "BAND_DRAWS", 1)
