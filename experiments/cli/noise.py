"""The commands that study noise and parameters."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli.delivery import Job, Question, deliver

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study

# Each study's scenario, agents, replicates and engine.
STUDY_DEFAULTS = {
    "lockdown": ("developing", "1e6", 100, "agents"),
    "departures": ("developing", "1e6", 100, "agents"),
    "rules": ("us", "1e3,1e4,1e5", 40, "agents"),
    "persistence": ("endemic", "300,1e3,2e3,3e3,5e3,1e4,3e4,1e5", 200, None),
    "elimination": ("testing", "1e3,1e4,1e5,1e6,1e7", 100, None),
}
ISOLATION = ["disease.states.positive.infectiousness=0.1", "disease.states.positive.productivity=0.5"]


def converge(
    source: opt.Source, *, agents: opt.AgentList = None, replicates: opt.Replicates = 200, how: opt.How, to: opt.Results
) -> None:
    """Test that simulations converge to the mean field.

    Example: sirmacro converge us --agents 1e5,1e6,1e7 --engine agents
    """
    from experiments.studies.chance import converge as convergence

    loaded, sizes = source.load(), opt.counts(agents)
    question = Question([loaded], {"agents": sorted(sizes or ()), "replicates": replicates}, engine=None)
    deliver(lambda job: convergence.converge(loaded, sizes, replicates, **job.options), question, to, how)


def variance(
    source: opt.Source,
    *,
    agents: opt.AgentList = None,
    initial: Annotated[str | None, opt.text_option("COUNTS", "Numbers of first cases, like 1,10,100.")] = None,
    within: Annotated[
        float, opt.text_option("FRACTION", "How close to the mean field the population needed must come.")
    ] = 0.01,
    replicates: opt.Replicates = 1000,
    how: Annotated[opt.How, "initial"],
    to: opt.Results,
) -> None:
    """Measure the spread of outcomes, with theory beside it.

    Example: sirmacro variance us --agents 1e4,1e6 --initial 1,100
    """
    from experiments.studies.chance import variance as spread

    loaded, sizes, cases = source.load(), opt.counts(agents), opt.counts(initial)

    def compute(job: Job) -> "Study":
        return spread.variance(loaded, sizes, replicates, initial=cases, within=within, **job.options)

    asked = {"agents": sorted(sizes or ()), "initial": sorted(cases or ()), "within": within, "replicates": replicates}
    deliver(compute, Question([loaded], asked, engine=None), to, how)


def compare(
    source: opt.Source,
    others: Annotated[list[str], typer.Argument(metavar="OTHER...", help="The scenarios to set against the first.")],
    *,
    other_changes: Annotated[
        list[str] | None, opt.text_option("KEY=VALUE", "Like --set, but not for the first.", "--set-other")
    ] = None,
    agents: opt.OwnAgents = 100_000,
    replicates: opt.Replicates = 200,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Compare scenarios on common random numbers.

    With an estimate's folder among them, all share its past, and differ from where its data end.

    Example: sirmacro compare us us --set-other 'policy.consumption_tax={steps=[[0,0.1],[52,0]]}'
    """
    from experiments.studies.policy import compare as comparison

    changes = [*(source.changes or ()), *(other_changes or ())]
    loaded = [opt.load_either(source.scenario, source.changes), *(opt.load_either(other, changes) for other in others)]
    agents = opt.agents_or(comparison.USUAL_AGENTS, agents)
    files = [source.scenario, *others]
    stated = [sorted(opt.read_changes(flags)) for flags in (source.changes, *[changes] * len(others))]

    def compute(job: Job) -> "Study":
        return comparison.compare(loaded, agents, replicates, _files=files, _stated=stated, **job.options)

    has_own_rule = any(map(opt.is_estimate, files))
    settings = {"agents": agents, "replicates": replicates, "stated": stated if has_own_rule else None}
    deliver(compute, Question(loaded, settings, one_rule=not has_own_rule), to, how)


def tree(
    source: opt.Source,
    *,
    agents: opt.Agents = 100_000,
    replicate: Annotated[int, opt.text_option("NUMBER", "Which replicate of the run with this seed.")] = 0,
    how: Annotated[opt.How, "workers", "scheduler"],
    to: opt.Results,
) -> None:
    """Write one replicate's people and infection tree, with figures.

    Example: sirmacro tree developing --set contacts.dispersion=0.3 --seed 1
    """
    from abm.settings.options import Settings
    from experiments.studies.chance.tree import infection_tree

    loaded = source.load()
    question = Question([loaded], {"agents": agents, "replicate": replicate})
    deliver(lambda job: infection_tree(loaded, Settings(agents, **job.options), replicate), question, to, how)


def study(
    name: Annotated[str, typer.Argument(metavar="|".join(STUDY_DEFAULTS))],
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="[default: the study's own]")] = None,
    *,
    changes: opt.Changes = None,
    agents: Annotated[str | None, opt.text_option("COUNTS", "[default: the study's own]")] = None,
    replicates: Annotated[
        int | None, typer.Option(parser=opt.count, metavar="COUNT", help="[default: the study's own]")
    ] = None,
    immunity: Annotated[str | None, opt.text_option("DAYS", "For persistence.  [default: 180,365,730]")] = None,
    imports: Annotated[str | None, opt.text_option("CHANCES", "For elimination.  [default: 0,1e-7,1e-6,1e-5]")] = None,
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
    preset, sizes, usual_replicates, engine = STUDY_DEFAULTS[name]
    if name == "elimination" and not scenario:
        changes = [*ISOLATION, *(changes or ())]
    loaded, count = (
        opt.load_scenario(scenario or preset, changes),
        usual_replicates if replicates is None else replicates,
    )
    if name == "rules" and (how.rule or how.replan_every):
        raise typer.BadParameter("The study of rules runs them all. Drop --rule and --replan-every.")
    for flag, given, owner in (("--immunity", immunity, "persistence"), ("--imports", imports, "elimination")):
        if given and name != owner:
            raise typer.BadParameter(f"{flag} is for the study of {owner}. Drop it.")

    people, lengths = opt.counts(agents or sizes) or [], opt.counts(immunity or "180,365,730") or []
    rates = opt.numbers("--imports", imports or "0,1e-7,1e-6,1e-5")

    def compute(job: Job) -> "Study":
        options: Any = job.options | {"engine": how.engine or engine}
        if name == "rules":
            return rules.rule_distances(loaded, people, count, **options)
        if name == "persistence":
            return persistence.persistence(loaded, people, count, lengths, **options)
        if name == "elimination":
            return elimination.elimination(loaded, people, count, rates, **options)
        of_one_size = lockdown.lockdown_burden if name == "lockdown" else departures.departure_errors
        return of_one_size(loaded, Settings(opt.count(agents or sizes), count, **options))

    asked = {"name": name, "agents": sorted(people), "replicates": count}
    asked |= {"immunity": sorted(lengths), "imports": sorted(rates)}
    deliver(compute, Question([loaded], asked, engine=engine, one_rule=name != "rules"), to, how)


def _grid_values(text: str) -> list[Any]:
    import numpy as np

    from meanfield.scenario.overrides import parse_value

    parts = [parse_value(part) for part in text.split(":")] if text.count(":") == 2 and "{" not in text else []
    if parts and all(isinstance(part, int | float) for part in parts):
        points = opt.count(parts[2])
        if not 1 <= points <= 10**5:
            raise typer.BadParameter(f"'{text}' asks for {points} values. Write LOW:HIGH:COUNT, like 0:0.5:11.")
        return [float(f"{value:.12g}") for value in np.linspace(parts[0], parts[1], points)]
    return parse_value(f"[{text}]") if "[" in text or "{" in text else [parse_value(part) for part in text.split(",")]


def sweep(
    source: opt.Source,
    *,
    vary: Annotated[
        list[str] | None, opt.text_option("KEY=VALUES", "A list like 0.005,0.01, or LOW:HIGH:COUNT. Repeatable.")
    ] = None,
    agents: Annotated[str | None, opt.text_option("COUNTS", "Also simulate at these sizes, like 1e4,1e5.")] = None,
    replicates: opt.Replicates = 200,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Solve, and simulate, over a grid of scenario keys and sizes.

    Example: sirmacro sweep us --vary disease.fatality=0.002:0.01:5 --agents 1e4,1e5
    """
    from experiments.studies.chance import sweep as sweeps

    loaded, sizes = source.load(), opt.counts(agents)
    pairs = (opt.assignment("--vary", text, "disease.fatality=0.005,0.01") for text in vary or ())
    grid = {key: _grid_values(values) for key, values in pairs}

    def compute(job: Job) -> "Study":
        return sweeps.sweep(loaded, job.varied, sizes, replicates, _checkpoint=job.checkpoint, **job.options)

    deliver(compute, Question([loaded], {"agents": sorted(sizes or ()), "replicates": replicates}, grid), to, how)


def sensitivity(
    source: opt.Source,
    *,
    ranges: Annotated[list[str], opt.text_option("KEY=LOW:HIGH", "A key to draw uniformly. Repeatable.", "--range")],
    samples: Annotated[int, typer.Option(help="A power of 2. It takes samples × (keys + 2) solves.")] = 256,
    outcomes: Annotated[
        list[str] | None,
        opt.text_option("NAME", "Repeatable.  [default: peak, attack rate, deaths, trough]", "--outcome"),
    ] = None,
    agents: Annotated[
        str, opt.text_option("COUNTS", "The sizes at which to set chance against parameters.")
    ] = "1e4,1e5,1e6",
    replicates: opt.Replicates = 50,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Sobol indices, and parameters against chance. Needs the extra "sensitivity".

    Example: sirmacro sensitivity us --range disease.fatality=0.002:0.01 --range transmission.r0=1.3:1.8
    """
    from experiments.studies.chance import sensitivity as sobol

    loaded, sizes, bounds = source.load(), opt.counts(agents) or [], opt.ranges("--range", ranges)
    chosen: dict[str, Any] = {"samples": samples, "outcomes": outcomes or sobol.OUTCOMES}

    def compute(job: Job) -> "Study":
        options = chosen | job.options
        return sobol.sensitivity(loaded, job.varied, sizes, replicates, _checkpoint=job.checkpoint, **options)

    asked = {"samples": samples, "agents": sorted(sizes), "replicates": replicates}
    asked |= {"outcomes": sorted(chosen["outcomes"])}
    deliver(compute, Question([loaded], asked, bounds, engine=None), to, how)
