"""Studies, fits to data, paper reproductions, run folders and reports."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.papers import reproduce
    from experiments.reporting import report
    from experiments.runs import load_run, run
    from experiments.studies.comparison import compare
    from experiments.studies.convergence import converge
    from experiments.studies.fits import fit
    from experiments.studies.sobol import sensitivity
    from experiments.studies.spread import variance
    from experiments.studies.sweeps import sweep
    from experiments.study import Study

__all__ = [
    "Study",
    "compare",
    "converge",
    "fit",
    "load_run",
    "report",
    "reproduce",
    "run",
    "sensitivity",
    "sweep",
    "variance",
]

# Imported on first use, so that `sirmacro --help` answers at once.
_MODULES = {
    "Study": "study",
    "compare": "studies.comparison",
    "converge": "studies.convergence",
    "fit": "studies.fits",
    "load_run": "runs",
    "report": "reporting",
    "reproduce": "papers",
    "run": "runs",
    "sensitivity": "studies.sobol",
    "sweep": "studies.sweeps",
    "variance": "studies.spread",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    return getattr(importlib.import_module(f"experiments.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
