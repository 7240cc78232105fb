"""`reproduce`: printed beside solved, and the same claims in finite populations."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.settings.design import Design, make_design
from abm.settings.keywords import BasicOptions, spells_out_options
from abm.settings.options import MOST_REPLICATES, Settings
from abm.settings.progress import progress_bar
from experiments.papers import algeria, ert, india, peru
from experiments.papers.claims import Claim, Paper, Paths
from experiments.studies.shared.sampling import measure
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Equilibrium
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import quietly, require_choice

PAPERS: dict[str, Callable[[], Paper]] = {
    "us": ert.build,
    "peru": peru.build,
    "algeria": algeria.build,
    "india": india.build,
}
TOWN, CITY = 10_000, 1_000_000
SIZES = ("town", "city", "nation")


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
    settings = Settings(replicates=replicates or 1, **options)
    quiet, progress = replace(settings, progress=False), settings.progress
    rows, figures, notes = list[dict[str, Any]](), dict[str, Any](), list[str]()
    for name in PAPERS if paper == "all" else [paper]:
        with progress_bar(f"Solving {name}", 1, progress) as advance, quietly():  # the papers' horizons are their own
            built = PAPERS[name]()
            advance(1)
        own = [_row(name, claim, built) for claim in built.claims]
        with progress_bar(
            f"Simulating {name}", len(SIZES) * len(built.cases), progress if replicates else False
        ) as advance:
            for size in SIZES if replicates else ():
                measured = {}
                for case, equilibrium in built.cases.items():
                    design = _design(equilibrium, size, quiet)
                    measured[case] = _simulate(design, case, built)
                    advance(1)
                for number, (row, claim) in enumerate(zip(own, built.claims, strict=True)):
                    row |= _spread(size, claim, number, measured) | {f"{size}_people": design.agents}
        rows, notes = rows + own, notes + built.notes
        figures |= {f"{name}_{title}": draw for title, draw in built.figures.items()}

    table = pd.DataFrame(rows)
    verdicts = table["verdict"].value_counts()
    findings = [
        f"Of {table['printed'].count()} printed figures, {verdicts.get('agrees', 0)} agree with the model as solved "
        f"here, {verdicts.get('close', 0)} more are within 5%, and {verdicts.get('differs', 0)} differ.",
        "A figure agrees if it is within one unit of the last printed digit, so that a printed 5 admits 4 to 6. "
        f"Of those that do, {table['rounds_to_printed'].sum()} also round to the printed figure.",
    ]
    if replicates:
        notes.append(
            f"Ranges are 5% to 95% of the outbreaks that take off, among {replicates:,} replicates. Every population "
            "starts from at least one case, so where the paper's share of first cases is smaller than that, the "
            "epidemic comes earlier. Counts of people are among those of each place."
        )
    views = {
        f"The paper for {name}": _view(part, bool(replicates)) for name, part in table.groupby("paper", sort=False)
    }
    return Study(
        f"Printed against solved: {paper}",
        {"seed": settings.seed, "rule": settings.rule, "rows": table},
        {"claims": table},
        figures,
        findings,
        views=views,
        people=table.filter(like="_people").to_numpy().ravel().tolist(),
        notes=notes,
    )


def _row(paper: str, claim: Claim, built: Paper) -> dict[str, Any]:
    def solved_in(case: str) -> float:
        return float(claim.measure(Paths.of_mean_field(built.cases[case]))[0])

    solved = solved_in(claim.case) - (solved_in(claim.less) if claim.less else 0.0)
    verdict = claim.verdict(solved)
    return {
        "paper": paper,
        "case": claim.case,
        "quantity": f"{claim.case}: {claim.quantity}",
        "printed": np.nan if claim.printed is None else float(claim.printed),
        "solved": solved,
        "verdict": verdict,
        "reason": claim.reason if verdict != "agrees" or claim.reason in (india.APPROXIMATE, peru.INFERRED) else "",
        "rounds_to_printed": claim.printed is not None and abs(solved - float(claim.printed)) <= claim.unit / 2,
    }


def _design(equilibrium: Equilibrium, size: str, settings: Settings) -> Design:
    agents = {"town": TOWN, "city": CITY, "nation": equilibrium.scenario.population}[size]
    with quietly():  # the findings say how first cases are rounded
        return make_design(
            equilibrium, replace(settings, agents=agents, engine="counts" if size == "nation" else "agents")
        )


def _measure(design: Design, claims: dict[int, Claim], records: Array) -> dict[str, Array]:
    return {
        str(number): claim.measure(Paths(design.equilibrium, records, design.agents))
        for number, claim in claims.items()
    }


def _simulate(design: Design, case: str, built: Paper) -> pd.DataFrame:
    """A column for each claim that involves this case, by its number, and NaN for outbreaks that died out."""
    claims = {number: claim for number, claim in enumerate(built.claims) if case in (claim.case, claim.less)}
    outcomes, measured = measure(design, functools.partial(_measure, design, claims))
    return pd.DataFrame(measured).astype(float).mask(outcomes["died_out"].reset_index(drop=True), axis=0)


def _spread(size: str, claim: Claim, number: int, measured: dict[str, pd.DataFrame]) -> dict[str, float]:
    values = measured[claim.case][str(number)] - (measured[claim.less][str(number)] if claim.less else 0.0)
    found = {
        "mean": values.mean(),
        "sd": values.std(),
        "q05": values.quantile(0.05),
        "q95": values.quantile(0.95),
        "died_out": values.isna().mean(),
    }
    return {f"{size}_{name}": value for name, value in found.items()}


def _view(rows: pd.DataFrame, simulated: bool) -> pd.DataFrame:
    view = (
        rows[["quantity", "printed", "solved", "verdict"]]
        .assign(solved=rows["solved"].round(4))
        .rename(columns=str.capitalize)
    )
    for size in SIZES if simulated else ():
        ranges = zip(rows[f"{size}_q05"].round(4), rows[f"{size}_q95"].round(4), strict=True)
        view[f"{size.capitalize()} of {rows[f'{size}_people'].iloc[0]:,}"] = [
            f"{_short(low)} to {_short(high)}" if np.isfinite(low) else None for low, high in ranges
        ]
    return view.assign(Reason=rows["reason"]) if rows["reason"].any() else view


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0:.3g}"
