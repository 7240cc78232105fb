"""An equilibrium's tables, view and figure, for the studies that show one."""

from typing import TYPE_CHECKING

import pandas as pd

from experiments.reports.formatting import readable
from meanfield import Equilibrium

if TYPE_CHECKING:
    from matplotlib.figure import Figure


TABLES = ("paths", "groups", "choices", "sectors", "wages", "infections")


def equilibrium_tables(equilibrium: Equilibrium) -> dict[str, pd.DataFrame]:
    tables = {name: getattr(equilibrium, name) for name in TABLES}
    units = [(name, *column) for name, table in tables.items() for column in table.attrs["units"].items()]
    return tables | {"units": pd.DataFrame(units, columns=["table", "column", "unit"])}


def outcomes_view(cases: dict[str, Equilibrium]) -> pd.DataFrame:
    return readable(
        pd.DataFrame({label: case.summary for label, case in cases.items()}), {label: label for label in cases}
    )


def paths_figure(title: str, cases: dict[str, Equilibrium], last_panel: str) -> "Figure":
    from experiments.reports.figures.timeline import path_panels

    return path_panels(title, cases, ["infected", "susceptible", "dead", "output_change", "hours_change", last_panel])


def residual_note(equilibrium: Equilibrium) -> str:
    return f"The solver's largest residual is {equilibrium.max_residual:.0e}."
