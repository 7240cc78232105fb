"""The errors and the bias, against the population size."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import MARKERS, REFERENCE, grid, legend_below, line, log_scale
from experiments.reports.formatting import series_words
from experiments.studies.chance.converge.compute import EPIDEMIC

Z_95 = 1.96


def convergence_figure(title: str, errors: pd.DataFrame, verdicts: pd.DataFrame) -> Figure:
    figure, (epidemic, economy, bias) = grid(title, 3, height=3.4)
    for index, name in enumerate(verdicts.index):
        rows = errors[errors["series"] == name]
        sizes = rows["agents"]
        axes = epidemic if name in EPIDEMIC else economy
        style = {"color": line(index)["color"], "marker": MARKERS[index], "markersize": 5}
        label = f"{series_words(name)}: slope {verdicts['slope'][name]:.3f}"
        axes.errorbar(sizes, rows["rms_error"], Z_95 * rows["rms_error_se"], linestyle="", label=label, **style)
        if rows["predicted_rms_error"].notna().all():
            axes.plot(sizes, rows["predicted_rms_error"], color="#777777", linewidth=0.8, label="Linear-noise theory")
        bias.plot(sizes, rows["bias"] / rows["bias_se"], linewidth=0.8, **style)

    for axes, heading in ((epidemic, "The epidemic"), (economy, "The economy")):
        axes.set(title=heading, xlabel="Agents", ylabel="RMS error of the path (share)")
        if axes.lines:
            log_scale(axes, "xy")
    bias.axhline(0, **REFERENCE)
    bias.set(title="Largest bias in any\nquarter of the epidemic", xlabel="Agents", ylabel="Standard errors")
    log_scale(bias, "x")
    legend_below(figure, people=errors["agents"])
    return figure
