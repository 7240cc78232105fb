"""Welfare on one footing, for policies of which some leave a debt."""

import pandas as pd


def net_of_debt(outcomes: pd.DataFrame) -> pd.DataFrame:
    """With a column for the debt's service, and one for each welfare net of it, also where nothing is borrowed."""
    if "debt_service" in outcomes:
        return outcomes
    gross = outcomes[[name for name in outcomes if str(name).partition(".")[0] == "welfare_change"]]
    return pd.concat([outcomes.assign(debt_service=0.0), gross.add_prefix("net_")], axis=1)
