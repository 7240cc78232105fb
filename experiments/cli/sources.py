"""Loading what a command's SCENARIO names: a preset, a TOML file or an estimate's folder, with its --set changes."""

from pathlib import Path
from typing import TYPE_CHECKING

from experiments.cli import parsing

if TYPE_CHECKING:
    from experiments.studies.shared.estimates import Estimate
    from meanfield import Scenario


def is_estimate(source: str) -> bool:
    """A preset's name comes before a folder of that name."""
    from meanfield import PRESETS

    return source not in PRESETS and Path(source, "estimate.json").is_file()


def load_scenario(source: str, changes: list[str] | None) -> "Scenario":
    import meanfield

    if is_estimate(source):
        raise meanfield.InputError(
            f"{source} is an estimate, which run, compare and forecast take. For its medians, give "
            f"{Path(source, 'scenario.toml')}."
        )
    return meanfield.load(source, parsing.changes(changes))


def load_estimate(source: str, changes: list[str] | None) -> "Estimate":
    from experiments.studies.shared import estimates

    return estimates.load_estimate(source).replace(parsing.changes(changes))


def load_either(source: str, changes: list[str] | None) -> "Scenario | Estimate":
    if is_estimate(source):
        return load_estimate(source, changes)
    return load_scenario(source, changes)
