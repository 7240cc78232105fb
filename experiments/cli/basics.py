"""The everyday commands."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import as_typed, output
from experiments.cli import options as opt
from experiments.cli.delivery import Question, default_folder, deliver, identify, settle_seed

if TYPE_CHECKING:
    from experiments.studies.shared.estimates import Estimate
    from meanfield import Scenario


def solve(source: opt.Source, to: opt.Results) -> None:
    """Solve the mean-field equilibrium.

    It writes tables, a figure and a report only with --out.

    Example: sirmacro solve us --set disease.fatality=0.01
    """
    from experiments.studies.basics.solve import solution

    loaded = source.load()
    if to.out:
        deliver(lambda _: solution(loaded), Question([loaded]), to)
    else:
        output.announce_compiling()
        output.print_study(solution(loaded), to.as_json, None)


def run(
    source: opt.Source,
    *,
    agents: opt.OwnAgents = 1_000_000,
    replicates: opt.Replicates = 200,
    how: opt.How,
    to: Annotated[opt.Results, "overwrite"],
) -> None:
    """Simulate replicates of a population beside the mean field.

    The same command with the same --out resumes a run, and more --replicates extend it. SCENARIO may be the
    folder of an estimate.

    Example: sirmacro run developing --agents 1e6 --replicates 200 --seed 1
    """
    from abm.execution.cluster import connect
    from experiments.storage.run_folder import RunFolder
    from experiments.studies.basics import run as runs

    output.announce_compiling()
    loaded, agents = opt.load_either(source.scenario, source.changes), opt.agents_or(runs.USUAL_AGENTS, agents)
    how = replace(how, seed=settle_seed(how.seed, RunFolder(Path(to.out)).manifest.get("seed") if to.out else None))
    folder = Path(to.out) if to.out else _default_run_folder(loaded, agents, how)
    with connect(how.scheduler) as client:
        ensemble = runs.run(loaded, folder, agents, replicates, report=not to.no_report, **how.options(client))
    output.print_study(runs.describe_run(ensemble), to.as_json, folder)


def _default_run_folder(source: "Scenario | Estimate", agents: int, how: opt.How) -> Path:
    from abm.settings.options import DEFAULT_RULE
    from experiments.storage.identity import identity_of
    from experiments.storage.run_folder import RunFolder

    name, contents = identify(source)

    def settings(rule: str) -> tuple[Any, ...]:
        return agents, how.seed, how.engine or "agents", rule, how.initial, how.replan_every

    def of_earlier_release(rule: str) -> Path:
        return default_folder("run", name, as_typed.fingerprint(as_typed.contents(source), *settings(rule)))

    rule = how.rule or DEFAULT_RULE
    own = default_folder("run", name, identity_of(contents, settings(rule))[:8])
    for folder in (own, of_earlier_release(rule)):
        if folder.exists():
            return folder
    # The same command resumes what it began under the first release's default.
    first = of_earlier_release(as_typed.FIRST_DEFAULT_RULE)
    is_of_first_release = RunFolder(first).manifest.get("versions", {}).get("sirmacro") == "1.0.0"
    return first if is_of_first_release and not how.rule else own


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="The one to write out. Without it, list the presets.")
    ] = None,
    changes: opt.Changes = None,
    period: Annotated[
        str | None, opt.text_option("day|week", "Convert it to this period, with the same value of a life.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="PATH", help="A .toml file or a folder.  [default: standard output]")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """List the presets, or write one out to edit.

    Example: sirmacro scenarios developing --out mine.toml
    """
    from experiments.storage.files import write_file
    from meanfield import PRESETS, InputError
    from meanfield.scenario import preset_text

    if name is None:
        notes = {preset: preset_text(preset).partition("\n")[0].lstrip("# ") for preset in PRESETS}
        if as_json:
            output.print_json({"scenarios": notes})
        else:
            print(*(f"{preset:<11} {note}" for preset, note in notes.items()), sep="\n")
        return
    loaded = opt.load_scenario(name, changes)
    loaded = loaded.with_period(period) if period else loaded
    text = preset_text(name) if name in PRESETS and not (changes or period) else loaded.to_toml()
    if out:
        path = Path(out) if out.endswith(".toml") else Path(out, f"{Path(name).stem}.toml")
        if path.exists():
            raise InputError(f"{path} exists, and is left as it is. Choose another name.")
        write_file(path, text)
        output.say(f"Wrote {path}")
    if as_json:
        output.print_json(loaded.to_dict())
    elif not out:
        output.print_toml(text)


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    as_json: opt.Json = False,
) -> None:
    """Write a folder's self-contained report.html.

    Example: sirmacro report results
    """
    from experiments.studies.basics import report as reporting

    path = reporting.report(folder)
    if as_json:
        output.print_json({"report": path})
    else:
        print(path)


def serve(
    scenario: Annotated[str, typer.Argument(metavar="[SCENARIO]", help="A preset or a TOML file.")] = "developing",
    changes: opt.Changes = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8765,
    host: Annotated[str, typer.Option(help="The address to listen on. The page has no login.")] = "127.0.0.1",
    as_json: opt.Json = False,
) -> None:
    """Serve the live dashboard. Needs the extra "dashboard".

    Example: sirmacro serve mine.toml --port 8765
    """
    from experiments.dashboard.server import serve_dashboard

    def announce(address: str) -> None:
        output.say(f"The dashboard is at {address} (Ctrl-C stops it)")
        if as_json:
            output.print_json({"url": address})

    output.announce_compiling()
    name = Path(scenario).name + ", changed" * bool(changes)
    serve_dashboard(host, port, name, opt.load_scenario(scenario, changes), announce)
