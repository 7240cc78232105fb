"""`sirmacro run`."""

from pathlib import Path
from typing import Annotated

from experiments.cli import as_typed, output, sources
from experiments.cli import options as opt
from experiments.cli.flag_groups import Without
from experiments.cli.folders import run_folder_for


def run(
    source: opt.Source,
    *,
    agents: opt.OwnAgents = 1_000_000,
    replicates: opt.Replicates = 200,
    how: opt.How,
    to: Annotated[opt.Results, Without("overwrite")],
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
    loaded = sources.load_either(source.scenario, source.changes)
    if not as_typed.has_flag("--agents", output.command_line):
        agents = runs.USUAL_AGENTS  # which gives way to an estimate's own people
    stored = RunFolder(Path(to.out)).manifest if to.out else {}
    how = how.with_seed(stored.get("seed"))
    folder = Path(to.out) if to.out else run_folder_for(loaded, agents, how)
    with connect(how.scheduler) as client:
        ensemble = runs.run(loaded, folder, agents, replicates, report=not to.no_report, **how.options(client))
    output.print_study(runs.describe_run(ensemble), to.as_json, folder)
