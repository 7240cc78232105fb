"""Scenarios and their deterministic equilibrium.

>>> import meanfield
>>> meanfield.solve(meanfield.load("us")).summary["peak_period"]
33
"""

from meanfield.equilibrium import Equilibrium
from meanfield.errors import InputError, SirmacroError, SirmacroWarning, SolveError
from meanfield.optimal import Optimum, optimize
from meanfield.scenario import PRESETS, Scenario, load
from meanfield.solver import solve
from meanfield.tables import TableOptions

__all__ = [
    "PRESETS",
    "Equilibrium",
    "InputError",
    "Optimum",
    "Scenario",
    "SirmacroError",
    "SirmacroWarning",
    "SolveError",
    "TableOptions",
    "load",
    "optimize",
    "solve",
]
