"""What the report and the figure call an outcome or a path."""

from experiments.reports.formatting import outcome_words, series_words
from experiments.studies.chance.rules.compute import PATH_PREFIX


def outcome_or_path_words(name: str) -> str:
    if name.startswith(PATH_PREFIX):
        return f"{series_words(name.removeprefix(PATH_PREFIX))} over time"
    return outcome_words(name)
