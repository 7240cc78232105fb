"""The paper's series, as relative changes from before the epidemic, by replicate and period."""

from experiments.papers.claims import Change, Paths
from meanfield.support.arrays import Array


def formal_change(paths: Paths) -> Array:
    """Of output, consumption and efficiency hours alike, since formal production is linear."""
    return paths.series("measured_output_change")


def informal_consumption_change(paths: Paths) -> Array:
    now = paths.series("output") - paths.series("measured_output")
    before = paths.catalog.level_before("output") - paths.catalog.level_before("measured_output")
    return now / before - 1


def informal_hours_change(paths: Paths) -> Array:
    """The paper's hours are efficiency units, which output gives through the production function."""
    returns = paths.equilibrium.scenario.sectors["informal"].returns
    return (1 + informal_consumption_change(paths)) ** (1 / returns) - 1


def total_hours_change(paths: Paths) -> Array:
    jobs = paths.equilibrium.scenario.groups["everyone"].jobs
    hours = {job.sector: job.hours or 0.0 for job in jobs}
    return _total_change(paths, hours, informal_hours_change)


def total_consumption_change(paths: Paths) -> Array:
    """The paper adds up the two goods' quantities, without prices."""
    sectors = paths.equilibrium.scenario.sectors
    outputs = {name: sector.output or 0.0 for name, sector in sectors.items()}
    return _total_change(paths, outputs, informal_consumption_change)


def _total_change(paths: Paths, before: dict[str, float], informal_change: Change) -> Array:
    """The mean of the sectors' changes, weighted by their levels `before` the epidemic."""
    if "informal" not in before:
        return formal_change(paths)
    weighted = before["formal"] * formal_change(paths) + before["informal"] * informal_change(paths)
    return weighted / (before["formal"] + before["informal"])
