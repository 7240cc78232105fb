"""An estimate's bands, for `plot`."""

from collections.abc import Sequence

import pandas as pd

from abm.inference.economy import SERIES_OF
from abm.inference.predictive import MODEL_ALONE
from abm.settings.options import Settings
from experiments.studies.data.forecast.compute import usual_periods
from experiments.studies.data.forecast.futures import draw_samples, with_quantiles
from experiments.studies.data.forecast.rows import REPORTED, is_of_economy, rows_to_forecast
from experiments.studies.shared.estimates import Estimate, design_of, own_options, stored_in
from meanfield import InputError
from meanfield.support.errors import require_choice

SAMPLES = 100


def estimated_bands(estimate: Estimate, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """For each series: quantiles by period, up to the end of the usual forecast, from the estimate's own seed."""
    from experiments.reports.figures.estimates import at_usual_rate

    settings = Settings(agents=1, replicates=SAMPLES, seed=estimate.summary["seed"], **own_options(estimate, {}))
    design = design_of(estimate, settings, measures_welfare=False)
    fit = stored_in(estimate).fit
    data = fit[fit["used"] & ~fit["report"].isin(SERIES_OF)]  # the economy is drawn by period, as its series
    reports = {REPORTED + report: counts for report, counts in data.groupby("report", sort=False)}

    catalog = design.solution.catalog
    past = stored_in(estimate).past
    of_model_alone = {name: own for name, own in past.groupby("series") if name.startswith(MODEL_ALONE)}
    series = [name for name in dict.fromkeys(names) if name not in reports and name not in of_model_alone]
    for name in series:
        if is_of_economy(name):
            raise InputError(f"{name} is drawn by period, as {SERIES_OF[name.removeprefix(REPORTED)]}. Ask for that.")
        if name.startswith(REPORTED) and name not in catalog.rows:
            require_choice("report", name, reports)
        catalog.rows_of(name)  # refuses a name that is not known

    # With some series there are rows even if the data reach the horizon.
    now = design.posterior.likelihood.periods
    rows = rows_to_forecast(design.equilibrium.scenario, data, now, usual_periods(design), series or ["infected"])
    table = with_quantiles(rows, draw_samples(design, rows))
    bands = {}
    for name in names:
        own = table[table["series"] == name]
        if name in reports:
            fitted_then_forecast = pd.concat([reports[name], own.assign(covered=1.0)])
            bands[name] = at_usual_rate(fitted_then_forecast, reports[name])
        elif name in of_model_alone:
            bands[name] = of_model_alone[name].set_index("period").filter(regex="^q")
        else:
            bands[name] = own.set_index("first").filter(regex="^q")
    return bands
