"""Notice of compilation, for callers that want to explain the wait."""

from collections.abc import Callable
from typing import Any

from numba.core import event


def on_first_compile(notify: Callable[[], None]) -> None:
    class Listener(event.Listener):
        notified = False

        def on_start(self, started: Any) -> None:
            is_ours = started.data["dispatcher"].py_func.__module__.startswith(("meanfield.", "abm."))
            if is_ours and not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())
