"""Fits of a scenario to mobility, income and the date of the peak."""

import datetime
from collections.abc import Mapping, Sequence

from experiments.studies.data.files import Files, Levels
from experiments.studies.data.fit.compute import Cases, Dates, compute, observe
from experiments.studies.data.fit.report import describe
from experiments.studies.data.fit.targets import MOST_PASS_THROUGH
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario, TableOptions
from meanfield.support.checks import check_date, check_number, named
from meanfield.tables.cells.frames import Source

Date = datetime.date | str


@keeps_warnings
def fit(
    scenario: Scenario,
    *,
    mobility: Source | None = None,
    income: Source | None = None,
    cases: Source | None = None,
    deaths: Source | None = None,
    recovered: Source | None = None,
    peak: Date | None = None,
    first: Date | None = None,
    last: Date | None = None,
    groups: Sequence[str] = (),
    instrument: str | None = None,
    income_unit: str | None = None,
    options: TableOptions | Mapping[str, TableOptions] | None = None,
    income_base: float | None = None,
    mobility_unit: str | None = None,
    mobility_base: float | None = None,
    pass_through: float | None = None,
    counts: str | None = None,
) -> Study:
    """Fit a policy to `mobility` or `income` between the dates `first` and `last`, and r0 to `peak` or `cases`.

    The study's `scenario` is the fitted one. `groups` are those whose onsite hours follow mobility: by default
    everybody under a closure, and else the high-skilled, if there are any.

    instrument: "closure", which keeps people at home. The default is the papers' "onsite_restriction", which lowers
        productivity on site; or their "consumption_tax", which redistributes, if that cannot move the groups' hours.
    mobility, income, cases, deaths, recovered: a file, a Series or a DataFrame.
    pass_through: the change in hours for each point of mobility. It is 1, or fitted if `income` is given too.
    counts: whether `cases` are "new", "cumulative" or "active", where the file leaves that open.
    mobility_unit, income_unit: "percent", "fraction", "index" or "ratio". A base is a level before the epidemic.
    options: for all files; or by "all", "mobility", "income", "cases", "deaths" and "recovered".
    """
    mobility, income, cases, deaths, recovered = map(_given, (mobility, income, cases, deaths, recovered))
    if peak and cases is not None:
        raise InputError("The peak can come from a date or from cases, not both. Give one of them.")
    if not peak and all(source is None for source in (mobility, income, cases)):
        raise InputError("There is nothing to fit to. Give mobility, income, cases or a peak.")
    _require_file(
        "mobility", mobility, mobility_unit=mobility_unit, mobility_base=mobility_base, pass_through=pass_through
    )
    _require_file("income", income, income_unit=income_unit, income_base=income_base)
    _require_file("cases", cases, deaths=deaths, recovered=recovered, counts=counts)
    if income is not None and pass_through is not None:
        raise InputError("Given income and mobility, the pass-through is fitted. Drop --pass-through or --income.")
    with named("The pass-through"):
        pass_through = 1.0 if pass_through is None else check_number(pass_through, 0, MOST_PASS_THROUGH, "(]")
    dates = Dates(first=_date("from", first), last=_date("to", last), peak=_date("peak", peak))

    observed = observe(
        Files(options, scenario.name, scenario.start or dates.first),
        mobility=Levels(mobility, mobility_unit, mobility_base),
        income=Levels(income, income_unit, income_base),
        cases=Cases(cases, counts, deaths, recovered),
    )
    return describe(compute(scenario, observed, dates, instrument, groups, pass_through))


def _given(source: Source | None) -> Source | None:
    """An empty name is no file."""
    return None if isinstance(source, str) and not source else source


def _require_file(role: str, file: Source | None, **arguments: object) -> None:
    """The `arguments` mean nothing without this file."""
    for name, value in arguments.items():
        if value is not None and file is None:
            raise InputError(f"--{name.replace('_', '-')} goes with --{role}. Give that too, or drop it.")


def _date(key: str, value: Date | None) -> datetime.date | None:
    with named(f"The date '{key}'"):
        return None if value is None else check_date(value)
