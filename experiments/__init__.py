"""Studies, fits to data, paper reproductions, run folders and reports."""

import atexit
import importlib
import os
import pkgutil
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.papers import reproduce
    from experiments.studies.comparison import compare
    from experiments.studies.convergence import converge
    from experiments.studies.estimation.estimates import estimate
    from experiments.studies.estimation.forecasts import forecast
    from experiments.studies.estimation.result import Estimate, load_estimate
    from experiments.studies.fits import fit
    from experiments.studies.plotting import plot
    from experiments.studies.readings import read
    from experiments.studies.reporting import report
    from experiments.studies.runs import load_run, run
    from experiments.studies.sobol import sensitivity
    from experiments.studies.spread import variance
    from experiments.studies.study import Study
    from experiments.studies.sweeps import sweep
    from experiments.studies.triggers import optimize_trigger

__all__ = [
    "Estimate",
    "Study",
    "compare",
    "converge",
    "estimate",
    "fit",
    "forecast",
    "load_estimate",
    "load_run",
    "optimize_trigger",
    "plot",
    "read",
    "report",
    "reproduce",
    "run",
    "sensitivity",
    "sweep",
    "variance",
]

# Imported on first use, so that `sirmacro --help` answers at once.
_MODULES = {
    "load_estimate": "studies.estimation.result",
    "forecast": "studies.estimation.forecasts",
    "estimate": "studies.estimation.estimates",
    "Estimate": "studies.estimation.result",
    "Study": "studies.study",
    "compare": "studies.comparison",
    "converge": "studies.convergence",
    "fit": "studies.fits",
    "load_run": "studies.runs",
    "optimize_trigger": "studies.triggers",
    "plot": "studies.plotting",
    "read": "studies.readings",
    "report": "studies.reporting",
    "reproduce": "papers",
    "run": "studies.runs",
    "sensitivity": "studies.sobol",
    "sweep": "studies.sweeps",
    "variance": "studies.spread",
}


# A plain folder of the user's with this name stays importable. Ours comes first, so it cannot replace a part of it.
__path__ = pkgutil.extend_path(__path__, __name__)


def _warn_if_hiding(name: str, fix: str) -> None:
    for folder in map(Path, __path__[1:]):
        theirs = [*folder.glob(f"{name}.py"), *folder.glob(f"{name}/*.py")]
        if theirs and not (folder / "__init__.py").exists():
            from meanfield.support.errors import warn

            warn(f"experiments.{name} is sirmacro's, which hides {theirs[0]}. {fix}")


def _own(name: str) -> Any:
    """Whatever a user's module of that name has done to this package's attributes."""
    return getattr(importlib.import_module(f"experiments.{_MODULES[name]}"), name)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    _warn_if_hiding(name, f"To get yours, write `from experiments.{name} import …`, or rename it.")
    return _own(name)


for _name in ("cli", "dashboard", "papers", "reports", "storage", "studies"):
    _warn_if_hiding(_name, "Rename yours to import it.")


def __dir__() -> list[str]:
    return __all__


def _give_matplotlib_a_folder() -> None:
    """Without a home folder, earlier versions such as 3.9 cannot be imported."""
    has_home = os.path.expanduser("~") != "~"
    if not has_home and not os.environ.get("MPLCONFIGDIR"):
        folder = os.environ["MPLCONFIGDIR"] = tempfile.mkdtemp(prefix="matplotlib-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


_give_matplotlib_a_folder()
