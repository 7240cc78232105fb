"""The chance that a series passes a level, and for how long."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from abm.results.outcomes import first_period
from meanfield import InputError
from meanfield.bridge import Catalog
from meanfield.support.arrays import TIE, Array
from meanfield.support.checks import check_number, named


def wilson_interval(share: float, trials: int) -> tuple[float, float]:
    """The 95% interval of a chance, which stays wide where nothing or everything was seen."""
    # SciPy has it in scipy.stats, which is slow to import for every user of an Ensemble.
    z2 = special.ndtri(0.975) ** 2 / trials
    centre = share + z2 / 2
    reach = np.sqrt(z2 * (share * (1 - share) + z2 / 4))
    return max(0.0, (centre - reach) / (1 + z2)), min(1.0, (centre + reach) / (1 + z2))


def checked_levels(catalog: Catalog | None, name: str, above: Any, below: Any) -> list[tuple[str, float]]:
    """A series of the user's own is in no catalog."""
    shares: tuple[str, ...] = ()
    if catalog:
        catalog.rows_of(name)
        shares = (*catalog.totals, *catalog.course.names, "carriers", "via")
    levels = []
    for side, given in (("above", above), ("below", below)):
        if given is None:
            continue
        with named(side):
            levels += [(side, check_number(level, -np.inf)) for level in np.ravel(given)]
    if not levels:
        raise InputError("Give a level as above or below, like above=0.03 for 3% of the population.")
    for side, level in levels:
        if level > 1 and name.partition(".")[0] in shares:
            raise InputError(f"{side} is {level:g}, but {name} is a share. Divide by the population: 3% is 0.03.")
    return levels


def passes(paths: Array, side: str, level: float) -> Array:
    excess = paths - level if side == "above" else level - paths
    return excess > TIE * abs(level)


def risk_table(
    catalog: Catalog | None,
    name: str,
    chunks_of: Callable[[str], Iterable[Array]],
    mean_field: Array,
    above: Any,
    below: Any,
) -> pd.DataFrame:
    rows = {}
    for side, level in checked_levels(catalog, name, above, below):
        beyond = (passes(chunk, side, level) for chunk in chunks_of(name))
        periods, first = map(pd.Series, np.hstack([(part.sum(axis=1), first_period(part)) for part in beyond]))
        chance = float((periods > 0).mean())
        when = periods[periods > 0]
        low, high = wilson_interval(chance, len(periods))
        rows[side, level] = {
            "chance": chance,
            "chance_se": np.sqrt(chance * (1 - chance) / len(periods)),
            "chance_low": low,
            "chance_high": high,
            "periods": periods.mean(),
            "periods_se": periods.sem(),
            "periods_if_passed": when.mean(),
            "periods_if_passed_se": when.sem(),
            "periods_q95": periods.quantile(0.95),
            "first_period": first.median() if len(when) else np.nan,
            "meanfield_periods": np.nan if np.isnan(mean_field).all() else int(passes(mean_field, side, level).sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["side", "level"])
