"""`estimate`: from files of counts to the posterior of scenario keys."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from abm.settings.options import DEFAULT_RULE, Settings
from experiments.studies.data.estimate.compute import Sizes, Vary, compute, pose
from experiments.studies.data.estimate.data import Sources
from experiments.studies.data.estimate.report import describe
from experiments.studies.data.estimate.resuming import under_own_rule, work_for
from experiments.studies.data.files import Levels
from experiments.studies.shared.estimates import Estimate
from experiments.studies.shared.study import noting_warnings
from meanfield import InputError, Scenario, TableOptions
from meanfield.support.checks import check_whole, named
from meanfield.tables.calendar import Moment
from meanfield.tables.cells.frames import Source


def estimate(
    scenario: Scenario,
    *,
    cases: Source | None = None,
    deaths: Source | None = None,
    output: Source | None = None,
    mobility: Source | None = None,
    vary: Vary = None,
    agents: int | None = None,
    first: Moment | str | None = None,
    last: Moment | str | None = None,
    weekly: bool = False,
    counts: str | None = None,
    options: TableOptions | Mapping[str, TableOptions] | None = None,
    output_unit: str | None = None,
    output_base: float | None = None,
    mobility_unit: str | None = None,
    mobility_base: float | None = None,
    filter: str | None = None,
    particles: int | None = None,
    chains: int = 4,
    draws: int | None = None,
    ess: int = 400,
    seed: int | None = None,
    rule: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | Callable[[], Path] | None = None,
) -> Estimate:
    """The posterior of the keys in `vary` given reported counts; with nothing to vary, the log-likelihood.

    cases, deaths: a file, a DataFrame, or a Series by period or by date, whose counts are new unless its name or
        `counts` say otherwise. The scenario's `reports` say how they arise.
    output, mobility: likewise, as changes from before the epidemic or as an index. Their units and bases are as for
        `fit`.
    vary: by dotted key, its prior: (low, high), (low, high, "log") or (low, high, "normal", mean, sd). Or "usual", for
        a nation's weekly counts; or both, as ["usual", {key: prior}].
    agents: the population, if it is not the scenario's.
    first, last: the dates or periods to use. Later counts are kept, to score forecasts by.
    weekly: add up days into weeks, which removes the pattern of weekdays.
    counts: "new" or "cumulative", where the files leave that open. `options` are as for `fit`.
    filter: "particle" or "gaussian". By default the second, unless there are few first cases or `particles` are given.
    draws: of each chain after its warm-up. By default they go on until the effective sample of every key is `ess`.
    rule: of the likelihood and of all that is forecast from it; "markov" by default. "feedback" is quicker.
    checkpoint: a file for finished work, from which the same call, with the same seed, resumes. With more `draws` or
        `ess`, it goes on from the chains there.
    seed, workers, client, progress: as for `simulate`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"estimate takes a Scenario, not {scenario!r}. Make one with sirmacro.load('peru').")
    settings = Settings(
        agents=agents or 1,
        replicates=1,
        seed=seed,
        engine="counts",
        rule=rule or DEFAULT_RULE,
        workers=workers,
        client=client,
        progress=progress,
    )
    sizes = Sizes(
        agents=_whole_or_none("agents", agents, 1, 10**15),
        particles=_whole_or_none("particles", particles, 2, 10**7),
        chains=_whole("chains", chains, 2, 64),
        draws=_whole_or_none("draws", draws, 8, 10**6),
        ess=_whole("ess", ess, 20, 10**5),
    )
    sources = Sources(
        cases=cases,
        deaths=deaths,
        output=Levels(output, output_unit, output_base),
        mobility=Levels(mobility, mobility_unit, mobility_base),
        first=first,
        last=last,
        weekly=weekly,
        counts=counts,
        options=options,
    )
    with noting_warnings() as noted:
        problem = pose(scenario, sources, vary, sizes, settings.rule, filter)
        if rule is None:
            problem, settings = under_own_rule(problem, settings, checkpoint)
        result = compute(problem, work_for(problem, settings, checkpoint))
    return describe(result, noted)


def _whole_or_none(name: str, value: int | None, low: int, high: int) -> int | None:
    return None if value is None else _whole(name, value, low, high)


def _whole(name: str, value: int, low: int, high: int) -> int:
    with named(name):
        return check_whole(value, low, high)
