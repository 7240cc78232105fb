"""`reproduce`: printed beside solved, and the same claims in finite populations."""

from collections.abc import Callable
from typing import Unpack

from abm.settings.keywords import BasicOptions, spells_out_options
from abm.settings.options import MOST_REPLICATES, Settings
from abm.settings.progress import progress_bar
from experiments.papers import algeria, ert, india, peru
from experiments.papers.compute import check_claims
from experiments.papers.paper import Paper
from experiments.papers.report import Reproduced, describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import quietly, require_choice

PAPERS: dict[str, Callable[[], Paper]] = {
    "us": ert.build,
    "peru": peru.build,
    "algeria": algeria.build,
    "india": india.build,
}


@spells_out_options()
@keeps_warnings
def reproduce(
    paper: str = "all",
    replicates: int = 200,
    **options: Unpack[BasicOptions],
) -> Study:
    """One of "us", "peru", "algeria", "india" or "all".

    Each claim also gets its 5% to 95% range, given take-off, in a town of 10,000, a city of a million and the nation.
    Town and city are individual agents; the nation runs on the counts engine. With 0 replicates none of them runs.
    A claim in persons is counted among the people of each place.
    """
    require_choice("paper", paper, [*PAPERS, "all"])
    with named("replicates"):
        replicates = check_whole(replicates, 0, MOST_REPLICATES)
    settings = Settings(replicates=max(replicates, 1), **options)  # even with none to run, the report has the seed
    simulation = settings if replicates else None
    names = list(PAPERS) if paper == "all" else [paper]
    results = []
    for name in names:
        built = _build(name, settings.progress)
        results.append(Reproduced(name, built, check_claims(name, built.cases, built.claims, simulation)))
    return describe(paper, results, settings)


def _build(name: str, progress: bool | None) -> Paper:
    with progress_bar(f"Solving {name}", 1, progress) as advance, quietly():  # the papers' horizons are their own
        built = PAPERS[name]()
        advance(1)
    return built
