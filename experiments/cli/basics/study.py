"""`sirmacro study`."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from experiments.cli import options as opt
from experiments.cli import parsing, sources
from experiments.cli.delivery import Job, deliver
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


class Defaults(NamedTuple):
    preset: str
    agents: str  # as --agents takes them
    replicates: int
    engine: str | None  # None is the fastest


STUDY_DEFAULTS = {
    "lockdown": Defaults("developing", "1e6", replicates=100, engine="agents"),
    "departures": Defaults("developing", "1e6", replicates=100, engine="agents"),
    "rules": Defaults("us", "1e3,1e4,1e5", replicates=40, engine="agents"),
    "persistence": Defaults("endemic", "300,1e3,2e3,3e3,5e3,1e4,3e4,1e5", replicates=200, engine=None),
    "elimination": Defaults("testing", "1e3,1e4,1e5,1e6,1e7", replicates=100, engine=None),
}
ISOLATION = ["disease.states.positive.infectiousness=0.1", "disease.states.positive.productivity=0.5"]
IMMUNITY_DAYS = "180,365,730"
IMPORT_CHANCES = "0,1e-7,1e-6,1e-5"


def study(
    name: Annotated[str, typer.Argument(metavar="|".join(STUDY_DEFAULTS))],
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="[default: the study's own]")] = None,
    *,
    changes: opt.Changes = None,
    agents: Annotated[str | None, opt.text_option("COUNTS", "[default: the study's own]")] = None,
    replicates: Annotated[
        int | None, typer.Option(parser=parsing.count, metavar="COUNT", help="[default: the study's own]")
    ] = None,
    immunity: Annotated[str | None, opt.text_option("DAYS", f"For persistence.  [default: {IMMUNITY_DAYS}]")] = None,
    imports: Annotated[str | None, opt.text_option("CHANCES", f"For elimination.  [default: {IMPORT_CHANCES}]")] = None,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Run a ready-made study.

    lockdown: who bears a lockdown that is weakly enforced in the informal sector, in developing.

    departures: the mean field's error when individuals differ, in developing.

    rules: how far each rule is from solving again in every period, in us.

    persistence: the chance that a disease lasts, by population and length of immunity, in endemic.

    elimination: where it beats the mean field's best mitigation, in testing with isolation.

    Example: sirmacro study departures --agents 1e5
    """
    from abm.settings.options import Settings
    from experiments.studies.chance import departures, persistence, rules
    from experiments.studies.policy import elimination, lockdown
    from meanfield.support.errors import require_choice

    require_choice("study", name, STUDY_DEFAULTS)
    defaults = STUDY_DEFAULTS[name]
    if name == "elimination" and not scenario:
        changes = [*ISOLATION, *(changes or ())]
    loaded = sources.load_scenario(scenario or defaults.preset, changes)
    _refuse_flags_of_others(name, how, immunity, imports)
    agents = agents or defaults.agents
    sizes = parsing.counts(agents)
    count = defaults.replicates if replicates is None else replicates
    lengths = parsing.counts(immunity or IMMUNITY_DAYS)
    rates = parsing.numbers("--imports", imports or IMPORT_CHANCES)

    def compute(job: Job) -> "Study":
        options: Any = job.options | {"engine": how.engine or defaults.engine}
        if name == "rules":
            return rules.rule_distances(loaded, sizes, count, **options)
        if name == "persistence":
            return persistence.persistence(loaded, sizes, count, lengths, **options)
        if name == "elimination":
            return elimination.elimination(loaded, sizes, count, rates, **options)
        settings = Settings(parsing.count(agents), count, **options)  # the other two take a single size
        if name == "lockdown":
            return lockdown.lockdown_burden(loaded, settings)
        return departures.departure_errors(loaded, settings)

    asked = {
        "name": name,
        "agents": sorted(sizes),
        "replicates": count,
        "immunity": sorted(lengths),
        "imports": sorted(rates),
    }
    deliver(compute, Question([loaded], asked, engine=defaults.engine, one_rule=name != "rules"), to, how)


def _refuse_flags_of_others(name: str, how: opt.How, immunity: str | None, imports: str | None) -> None:
    if name == "rules" and (how.rule or how.replan_every):
        raise typer.BadParameter("The study of rules runs them all. Drop --rule and --replan-every.")
    if immunity and name != "persistence":
        raise typer.BadParameter("--immunity is for the study of persistence. Drop it.")
    if imports and name != "elimination":
        raise typer.BadParameter("--imports is for the study of elimination. Drop it.")
