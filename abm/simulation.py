"""`simulate`: from an equilibrium to an ensemble in memory."""

import functools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.chunks import outcome_table, run_chunks
from abm.design import Design, check_replicates, make_design
from abm.ensemble import Ensemble
from abm.progress import progress_bar
from abm.resources import require_memory
from abm.rules import DEFAULT_RULE, UNPLANNED
from meanfield import Equilibrium
from meanfield.errors import warn
from meanfield.jit import Array
from meanfield.series import sum_rows

CLEARED = 1e-8


def simulate(
    equilibrium: Equilibrium,
    agents: int = 1_000_000,
    replicates: int = 200,
    *,
    seed: int | None = None,
    engine: str = "agents",
    rule: str = DEFAULT_RULE,
    initial: int | None = None,
    replan_every: int | None = None,
    model: type | None = None,
    keep_paths: bool = True,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Ensemble:
    """Replicates of a finite population that applies the equilibrium's decision rules.

    A replicate depends on the seed and its number alone. Without a seed one is drawn: see `Ensemble.seed`.

    engine: "agents" (individuals), "counts" (the same law at any size) or "mesa" (plain, and open to subclassing).
    rule: "markov" (markets clear, and the cost of infection follows the realised state), "feedback" (markets clear,
        with the mean field's cost of infection by date), "calendar" (the mean field's choices by date) or "replan"
        (solve again every `replan_every` periods; four weeks by default).
    initial: the number of first cases, in place of the scenario's share.
    model: a subclass of EpidemicModel, for the mesa engine.
    keep_paths: False keeps the outcomes alone, for very many replicates.
    workers, client: how many cores to use (all by default), or a Dask client to run on instead.
    """
    design = make_design(
        equilibrium,
        agents,
        seed=seed,
        engine=engine,
        rule=rule,
        initial=initial,
        replan_every=replan_every,
        model=model,
    )
    replicates = check_replicates(replicates)
    if keep_paths:
        require_memory(
            replicates * design.equilibrium._record.nbytes,
            f"The paths of {replicates:,} replicates",
            "Pass keep_paths=False, or keep them on disk with experiments.run.",
        )
    outcomes, records = [], []
    with progress_bar(f"Replicates of {design.agents:,} agents", replicates, progress) as advance:
        for chunk in run_chunks(design, [range(replicates)], workers, client, keep_paths):
            outcomes.append(chunk.outcomes)
            records.append(chunk.records)
            advance(len(chunk.numbers))
    ensemble = Ensemble(design, outcome_table(outcomes), functools.partial(_read_rows, records) if keep_paths else None)
    warn_about_replicates(design, ensemble.outcomes)
    return ensemble


def _read_rows(chunks: list[Any], rows: list[int]) -> Iterator[Array]:
    return (sum_rows(records, rows) for records in chunks)


def warn_about_replicates(design: Design, outcomes: pd.DataFrame) -> None:
    lost = int((outcomes["market_miss"] > CLEARED).sum())
    if lost and design.rule != "calendar":
        warn(
            f"In {lost:,} of {len(outcomes):,} replicates a sector lost the workers it needs, so no prices could clear "
            "its market. From then on the survivors play the mean field's choices; see the outcome market_miss."
        )
    if design.rule == "markov" and (strayed := int((outcomes["unplanned_periods"] > 0).sum())):
        warn(f"{strayed:,} of {len(outcomes):,} replicates {UNPLANNED} See the outcome unplanned_periods.")
