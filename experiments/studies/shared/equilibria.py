"""An equilibrium's tables, view and figure, for the studies that show one."""

from typing import TYPE_CHECKING

import pandas as pd

from experiments.reports.formatting import readable
from meanfield import Equilibrium
from meanfield.scenario.society.cells import cells_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


TABLES = ("paths", "groups", "choices", "sectors", "wages", "infections")
BY_CELL = ("groups", "choices", "infections")
MOST_CELLS_IN_A_TABLE = 100
USUAL_PANELS = ("infected", "susceptible", "dead", "output_change", "hours_change")


def equilibrium_tables(equilibrium: Equilibrium) -> dict[str, pd.DataFrame]:
    """Its tables by name, and one more with their columns' units. Those by cell are left out for many cells."""
    names = list(TABLES)
    if equilibrium.scenario.splits:
        is_large = len(cells_of(equilibrium.scenario)) > MOST_CELLS_IN_A_TABLE
        names = [name for name in (*TABLES, "levels") if not (is_large and name in BY_CELL)]
    tables = {name: getattr(equilibrium, name) for name in names}
    units = []
    for name, table in tables.items():
        for column, unit in table.attrs["units"].items():
            units.append((name, column, unit))
    tables["units"] = pd.DataFrame(units, columns=["table", "column", "unit"])
    return tables


def outcomes_view(cases: dict[str, Equilibrium]) -> pd.DataFrame:
    """The main outcomes in words, with a column for each case, headed by its key."""
    outcomes = pd.DataFrame({label: case.summary for label, case in cases.items()})
    return readable(outcomes, {label: label for label in cases})


def paths_figure(title: str, cases: dict[str, Equilibrium], last_panel: str) -> "Figure":
    """The usual series over time and the one named by `last_panel`, with a line for each case."""
    from experiments.reports.figures.timeline import path_panels

    return path_panels(title, cases, [*USUAL_PANELS, last_panel])


def residual_note(equilibrium: Equilibrium) -> str:
    return f"The solver's largest residual is {equilibrium.max_residual:.0e}."
