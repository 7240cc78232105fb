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
    from experiments.studies.basics.plot import plot
    from experiments.studies.basics.report import report
    from experiments.studies.basics.run import load_run, run
    from experiments.studies.chance.converge import converge
    from experiments.studies.chance.sensitivity import sensitivity
    from experiments.studies.chance.sweep import sweep
    from experiments.studies.chance.variance import variance
    from experiments.studies.data.estimate import estimate
    from experiments.studies.data.fit import fit
    from experiments.studies.data.forecast import forecast
    from experiments.studies.data.read import read
    from experiments.studies.policy.compare import compare
    from experiments.studies.policy.optimize_keys import optimize_keys
    from experiments.studies.policy.optimize_trigger import optimize_trigger
    from experiments.studies.shared.estimates import Estimate, load_estimate
    from experiments.studies.shared.study import Study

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
    "optimize_keys",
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
    "Estimate": "studies.shared.estimates",
    "Study": "studies.shared.study",
    "compare": "studies.policy.compare",
    "converge": "studies.chance.converge",
    "estimate": "studies.data.estimate",
    "fit": "studies.data.fit",
    "forecast": "studies.data.forecast",
    "load_estimate": "studies.shared.estimates",
    "load_run": "studies.basics.run",
    "optimize_keys": "studies.policy.optimize_keys",
    "optimize_trigger": "studies.policy.optimize_trigger",
    "plot": "studies.basics.plot",
    "read": "studies.data.read",
    "report": "studies.basics.report",
    "reproduce": "papers",
    "run": "studies.basics.run",
    "sensitivity": "studies.chance.sensitivity",
    "sweep": "studies.chance.sweep",
    "variance": "studies.chance.variance",
}


# A plain folder of the user's with this name stays importable. Ours comes first, so it cannot replace a part of it.
__path__ = pkgutil.extend_path(__path__, __name__)


def _warn_if_hiding(name: str, fix: str) -> None:
    """Warns if the user's own folder `experiments` has a module or a folder that this name of ours hides."""
    for folder in map(Path, __path__[1:]):
        theirs = [*folder.glob(f"{name}.py"), *folder.glob(f"{name}/*.py")]
        if theirs and not (folder / "__init__.py").exists():
            from meanfield.support.errors import warn

            warn(f"experiments.{name} is sirmacro's, which hides {theirs[0]}. {fix}")


def _own(name: str) -> Any:
    """Our function or class of this name, even if importing a user's module has replaced the package's attribute."""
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
    """Without a home folder, earlier versions of Matplotlib, such as 3.9, cannot be imported."""
    has_home = os.path.expanduser("~") != "~"
    if not has_home and not os.environ.get("MPLCONFIGDIR"):
        folder = tempfile.mkdtemp(prefix="matplotlib-")
        os.environ["MPLCONFIGDIR"] = folder
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


_give_matplotlib_a_folder()
