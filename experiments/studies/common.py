"""What the studies of noise share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.chunks import outcome_table, run_chunks
from abm.design import Design, check_replicates
from abm.progress import progress_bar
from abm.simulation import warn_about_replicates
from abm.traits import individuals_differ
from meanfield import InputError, Scenario
from meanfield.checks import check_whole, named
from meanfield.jit import Array


@dataclass(frozen=True)
class Runner:
    """Where replicates run, and whether progress shows."""

    workers: int | None = None
    client: Any = None
    progress: bool | None = None

    def measure(
        self, design: Design, replicates: int, of_records: Callable[[Array], dict[str, Array]] | None = None
    ) -> tuple[pd.DataFrame, dict[str, Array]]:
        """The outcomes, and what `of_records` makes of each chunk's records, joined. The records are not kept."""
        outcomes, measured = [], []
        with progress_bar(f"Replicates of {design.agents:,} agents", replicates, self.progress) as advance:
            spans = [range(check_replicates(replicates))]
            for chunk in run_chunks(design, spans, self.workers, self.client, keep_paths=of_records is not None):
                outcomes.append(chunk.outcomes)
                measured.append(of_records(chunk.records) if of_records and chunk.records is not None else {})
                advance(len(chunk.numbers))
        table = outcome_table(outcomes)
        warn_about_replicates(design, table)
        return table, {name: np.concatenate([part[name] for part in measured]) for name in measured[0]}


def independent_seed(seed: int, *parts: int) -> int:
    """For one point of a study, whose draws must not repeat another's."""
    return int(np.random.SeedSequence([seed, *parts]).generate_state(1, np.uint64)[0] >> np.uint64(1))


def whole_numbers(name: str, values: int | Iterable[int], least: int = 1) -> list[int]:
    """Sorted and distinct."""
    with named(name):
        distinct = sorted({check_whole(value, 1) for value in (values if isinstance(values, Iterable) else [values])})
    if len(distinct) < least:
        raise InputError(f"{name} needs at least {least} different value{'s' * (least > 1)}, like 1e5,1e6,1e7.")
    return distinct


def fastest_engine(scenario: Scenario) -> str:
    return "agents" if individuals_differ(scenario) else "counts"


def distinct_names(scenarios: Sequence[Scenario]) -> list[str]:
    names = [scenario.name for scenario in scenarios]
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]
