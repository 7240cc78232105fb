"""Carries a task to another process, and its result or its exception back.

loky and Dask see only bytes and a call that never raises. So whatever they raise is about them, and never about a task.
"""

import contextlib
import pickle
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cloudpickle

from meanfield import SirmacroError
from meanfield.support.errors import holding_machine_warnings, warn_about_machine


class WorkerTraceback(Exception):
    """The cause of an exception from another process, since a traceback travels only as text."""


class Failure(NamedTuple):
    kind: str
    message: str
    traceback: str
    copies: list[bytes]  # of the exception, the most faithful first


class Reply(NamedTuple):
    result: bytes = b""
    failure: Failure | None = None
    machine_warnings: tuple[str, ...] = ()


def pack(task: Callable[[], Any]) -> bytes:
    """Dask's own serialiser may also hand back read-only arrays, for which numba would compile everything again."""
    return _dump(task, "A task cannot be sent to the workers")


def perform(packed: bytes) -> Reply:
    """On the worker."""
    with holding_machine_warnings() as held:
        reply = _attempt(packed)
    return reply._replace(machine_warnings=tuple(held))


def _attempt(packed: bytes) -> Reply:
    try:
        task = _load(packed, "A worker cannot load its task")
        return Reply(result=_dump(task(), "A task's result cannot be sent back from its worker"))
    except BaseException as error:  # even SystemExit, which would end a Dask worker
        text = "".join(traceback.format_exception(error))
        return Reply(failure=Failure(type(error).__name__, _message(error), text, _copies(error)))


def unpack(reply: Reply) -> Any:
    """Returns what the task returned, or raises what it raised."""
    for message in reply.machine_warnings:
        warn_about_machine(message)
    if reply.failure is None:
        return _load(reply.result, "A task's result cannot be loaded")
    error = _exception(reply.failure)
    if isinstance(error, SirmacroError):
        raise error from None
    raise error from WorkerTraceback(f"\n{reply.failure.traceback.rstrip()}")


def _dump(value: Any, problem: str) -> bytes:
    fix = "Keep what cannot be pickled, such as locks and open files, out of your classes and the globals that they use"
    with _explaining(problem, fix):
        return cloudpickle.dumps(value)


def _load(packed: bytes, problem: str) -> Any:
    with _explaining(problem, "Make sure that your own classes can be imported and unpickled here and on every worker"):
        return pickle.loads(packed)


@contextlib.contextmanager
def _explaining(problem: str, fix: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise SirmacroError(
            f"{problem} ({type(error).__name__}: {error}). {fix}, or run with one worker and no cluster."
        ) from error


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "<its __str__ failed>"


def _copies(error: BaseException) -> list[bytes]:
    copies = []
    for form in (error, _InParts(error)):
        with contextlib.suppress(Exception):
            copies.append(cloudpickle.dumps(form))
    return copies


def _exception(failure: Failure) -> BaseException:
    """Unpickling calls `__init__` with the finished message, which may fail or word the message twice."""
    loaded = []
    for copy in failure.copies:
        with contextlib.suppress(Exception):
            loaded.append(pickle.loads(copy))
    of_its_kind = [error for error in loaded if type(error).__name__ == failure.kind]
    for error in of_its_kind:
        if _message(error) == failure.message:
            return error
    if of_its_kind:  # its message has something like an address in it
        return of_its_kind[-1]
    return RuntimeError(f"A task raised {failure.kind}: {failure.message}")


class _InParts:
    """Unpickles as the exception, without a call of its own `__init__`, and with text for what cannot travel."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self._error)
        arguments = _built_in_base(kind).__reduce__(self._error)[1]  # unlike `args`, with an OSError's file
        attributes = {name: _itself_or_text(value) for name, value in vars(self._error).items()}
        return _from_parts, (kind, [_itself_or_text(value) for value in arguments], attributes)


def _from_parts(kind: type[BaseException], arguments: list[Any], attributes: dict[str, Any]) -> BaseException:
    base = _built_in_base(kind)
    error = base.__new__(kind, *arguments)
    base.__init__(error, *arguments)
    vars(error).update(attributes)
    return error


def _built_in_base(kind: type[BaseException]) -> Any:
    return next(base for base in kind.__mro__ if base.__module__ == "builtins" and issubclass(base, BaseException))


def _itself_or_text(value: Any) -> Any:
    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return repr(value)
    return value
