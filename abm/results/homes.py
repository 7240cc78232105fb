"""How a replicate's disease spread within homes."""

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array


def spread_at_home(home_of: Array, cases: pd.DataFrame, setting: str) -> pd.DataFrame:
    """By size of home. `cases` has a row for each infection, in order of time, and whether it is `finished`.

    A home's first case counts once it is no longer infectious, and only if no housemate fell ill in the same period.
    """
    sizes = np.bincount(home_of)
    cases = cases.assign(home=home_of[cases["person"]], source=cases["infector"].fillna(-1).astype(np.int64))
    earliest = cases[cases["period"] == cases.groupby("home")["period"].transform("min")]
    first = earliest[~earliest["home"].duplicated(keep=False) & earliest["finished"]].set_index("home")

    # A first case may be infected again later, and what that illness passes on is not counted.
    again = cases[cases["person"].duplicated()].groupby("person")["period"].min()
    at_home = cases[(cases["channel"] == setting) & (cases["source"] == cases["home"].map(first["person"]))]
    direct = at_home[~(at_home["period"] > at_home["source"].map(again))].drop_duplicates("person")

    homes = pd.DataFrame({"size": sizes})
    homes["cases"] = np.bincount(cases.drop_duplicates("person")["home"], minlength=len(sizes))
    homes["infected"] = np.bincount(direct["home"], minlength=len(sizes))
    homes["is_counted"] = homes.index.isin(first.index)
    homes["share"] = (homes["infected"] / (homes["size"] - 1)).where(homes["is_counted"])
    by_size = homes.groupby("size")
    people = by_size["size"].sum()
    table = {
        "homes": by_size.size(),
        "people": people,
        "attack_rate": by_size["cases"].sum() / people,
        "first_cases": by_size["is_counted"].sum(),
        "secondary_attack_rate": by_size["share"].mean(),
        "secondary_attack_rate_se": by_size["share"].sem(),
    }
    return pd.DataFrame(table)
