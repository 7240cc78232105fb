"""What one person earns, gets and consumes in a period, and who is poor."""

import numpy as np
import pandas as pd

from meanfield.model.layout import SUSCEPTIBLE, Choices, Economy, choices_at, no_policy
from meanfield.numerics.reproduction import before_any_outbreak
from meanfield.scenario.society.cells import Cells, apart_from_all
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named

MEASURES = ("earnings", "income", "consumption", "transfer")
POVERTY_SHARE = 0.6  # of the median person's consumption before the epidemic


def livelihoods(economy: Economy, choices: Choices) -> Array:
    """(MEASURES, …, G, S + 1). Consumption is at the prices before the epidemic, and the dead have nothing."""
    households = choices.households
    consumption = choices.goods @ economy.sectors["price_before"]
    by_kind = np.array([households["earnings"], households["income"], consumption, households["transfer"]])
    by_state = by_kind[..., economy.course.states["kind"][0]]
    return np.concatenate([by_state, np.zeros_like(by_state[..., :1])], axis=-1)


def livelihoods_before(economy: Economy) -> Array:
    """(MEASURES, G), before the epidemic."""
    calm = before_any_outbreak(economy, no_policy(1))
    return livelihoods(economy, choices_at(calm.choices, 0))[..., SUSCEPTIBLE]


def poverty_line(economy: Economy, stated: float | None) -> float:
    if stated is not None:
        with named("poverty_line"):
            return check_number(stated, 0)
    before = livelihoods_before(economy)[MEASURES.index("consumption")]
    order = before.argsort()
    median = before[order[np.searchsorted(economy.cells["share"][order].cumsum(), 0.5)]]
    return POVERTY_SHARE * float(median)


def poverty_table(economy: Economy, cells: Cells, masses: Array, consumption: Array, line: float) -> pd.DataFrame:
    """By period, the share of the living who consume under the line: of "all", and of each group and level.

    `masses` and `consumption` are (H, G, S + 1). `attrs["before"]` has the shares before the epidemic.
    """
    alive = masses[..., :-1]
    poor = (alive * (consumption[..., :-1] < line)).sum(axis=-1)
    shares = economy.cells["share"]
    poor_before = shares * (livelihoods_before(economy)[MEASURES.index("consumption")] < line)
    parts = {"all": list(range(len(cells)))} | {apart_from_all(part): own for part, own in cells.parts.items()}
    with np.errstate(invalid="ignore"):  # a level may have nobody
        by_part = {part: poor[:, own].sum(axis=1) / alive[:, own].sum(axis=(1, 2)) for part, own in parts.items()}
        before = {part: float(poor_before[own].sum() / shares[own].sum()) for part, own in parts.items()}
    table = pd.DataFrame(by_part).rename_axis("period")
    table.attrs = {"poverty_line": line, "before": before}
    return table
