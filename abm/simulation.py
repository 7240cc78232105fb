"""`simulate`: from an equilibrium to an ensemble in memory."""

import functools
from collections.abc import Callable, Iterator
from typing import Unpack

from abm.execution.chunks import run_replicates
from abm.results.ensemble import Ensemble
from abm.settings.design import make_design
from abm.settings.keywords import Options, spells_out_options
from abm.settings.memory import require_memory
from abm.settings.options import Settings
from abm.steps.recorded import Recorded, names_in, paths_in
from abm.steps.world import World
from meanfield import Equilibrium
from meanfield.bridge import warn_if_pull_undoes_policy
from meanfield.support.arrays import Array, sum_rows


@spells_out_options()
def simulate(
    equilibrium: Equilibrium,
    agents: int = 1_000_000,
    replicates: int = 200,
    *,
    model: type | None = None,
    each_period: Callable[[World], object] | None = None,
    keep_paths: bool = True,
    **options: Unpack[Options],
) -> Ensemble:
    """Replicates of a finite population that applies the equilibrium's decision rules.

    A replicate depends on the seed and its number alone.

    model: a subclass of EpidemicModel, for the mesa engine.
    each_period: a step of your own, which is called with a World at the start of each period.
    keep_paths: False keeps the outcomes alone, for very many replicates.
    """
    design = make_design(equilibrium, Settings(agents, replicates, model=model, each_period=each_period, **options))
    warn_if_pull_undoes_policy(equilibrium.scenario)
    if not keep_paths:
        return Ensemble(design, run_replicates(design)[0], None)
    catalog = design.solution.catalog
    require_memory(
        design.settings.replicates * len(catalog.stored) * design.solution.record[0].nbytes,
        f"The paths of {design.settings.replicates:,} replicates",
        "Pass keep_paths=False, or keep them on disk with sirmacro.run.",
    )
    recorded: list[Recorded] = []
    outcomes, chunks = run_replicates(design, catalog.to_store, recorded)
    own = {name: functools.partial(iter, [paths_in(recorded, name, design.horizon)]) for name in names_in(recorded)}
    return Ensemble(design, outcomes, functools.partial(_read_rows, chunks), own)


def _read_rows(chunks: list[Array], rows: list[int]) -> Iterator[Array]:
    return (sum_rows(records, rows) for records in chunks)
