"""A progress bar on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

LOG_SECONDS = 10


@contextlib.contextmanager
def progress_bar(label: str, total: int, show: bool | None, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. None shows it in a terminal or a notebook; a log gets plain lines."""
    console = Console(stderr=True)
    interactive = console.is_terminal or console.is_jupyter
    if show is False or not (show or interactive):
        yield lambda count: None
    elif interactive:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
        )
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        logged = time.monotonic()

        def log(count: int) -> None:
            nonlocal done, logged
            done += count
            if count and (done >= total or time.monotonic() - logged > LOG_SECONDS):
                logged = time.monotonic()
                console.print(f"{label}: {done:,} of {total:,}", markup=False, highlight=False)

        yield log
