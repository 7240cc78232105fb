"""What every study returns."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

from experiments.reports.contents import Contents
from experiments.storage.files import sole_writer
from experiments.storage.study_folder import StudyFolder
from meanfield import SirmacroWarning
from meanfield.support.errors import require_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")


class Study(Contents):
    """`summary` is what the command prints with --json, `tables` are DataFrames, and `findings` are sentences."""

    def __repr__(self) -> str:
        return "\n".join([f"<Study: {self.title}; tables {', '.join(self.tables)}>", *self.findings])

    def figure(self, name: str) -> "Figure":
        """One of `figures`, as a Matplotlib figure."""
        from experiments.reports.figures.style import drawn

        require_choice("figure", name, self.figures)
        return drawn(self.figures[name], self.cover)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the tables as CSV, the figures as PNG and PDF, and report.html. Returns the folder."""
        folder = Path(folder)
        with sole_writer(folder):
            target = StudyFolder(folder)
            target.check(None, overwrite)
            target.write(self, None, overwrite)
        return folder


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collects our warnings for a report, and still shows them."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, SirmacroWarning):
            if str(message) in noted:
                return
            noted.append(str(message))
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=SirmacroWarning, append=True)
        warnings.showwarning = note
        yield noted


def keeps_warnings(function: Callable[Arguments, Study]) -> Callable[Arguments, Study]:
    @functools.wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Study:
        with noting_warnings() as noted:
            study = function(*arguments, **keywords)
        study.warnings = noted
        return study

    return wrapper
