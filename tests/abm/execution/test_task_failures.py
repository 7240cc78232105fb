"""What goes wrong in a task reaches the caller as itself, from local processes and from Dask alike."""

import concurrent.futures
import contextlib
import functools
import os
import threading

import loky
import numpy as np
import pytest

from abm.execution.parallel import run_tasks
from abm.execution.transport import pack, perform, unpack
from meanfield import InputError, SirmacroError
from meanfield.support import errors
from tests.abm.execution.test_cluster import start_cluster
from tests.conftest import ROOT


@pytest.fixture(
    scope="module",
    params=["here", pytest.param("loky", marks=pytest.mark.thorough), pytest.param("dask", marks=pytest.mark.thorough)],
)
def run(request, tmp_path_factory):
    """Runs one task. `here` packs and unpacks it without another process."""
    with contextlib.ExitStack() as stack:
        if request.param == "here":
            yield lambda task: unpack(perform(pack(task)))
            return
        client = None
        if request.param == "dask":
            client, _, _ = start_cluster(stack, tmp_path_factory.mktemp("cluster"), ROOT, ROOT)
        yield lambda task: list(run_tasks([task], 2, client, processes=True)).pop()


def awkward_errors():
    """Local classes travel whole, as those of a user's script do."""

    class TwoArguments(Exception):
        def __init__(self, agent, period):
            super().__init__(f"agent {agent} in period {period}")

    class WordsItsMessage(Exception):
        def __init__(self, agent):
            super().__init__(f"agent {agent}")

    class HoldsALock(ValueError):
        def __init__(self, agent):
            self.agent, self.lock = agent, threading.Lock()

        def __str__(self):
            return f"agent {self.agent}"

    class MissingFile(OSError):
        def __init__(self, *, name):
            super().__init__(2, "No such file", name)

    return [
        lambda: TwoArguments(3, 7),
        lambda: WordsItsMessage(3),
        lambda: HoldsALock(3),
        lambda: MissingFile(name="ages.csv"),
    ]


USUAL_ERRORS = [
    lambda: FileNotFoundError(2, "No such file", "ages.csv"),
    lambda: concurrent.futures.CancelledError("by the task"),
    lambda: loky.BrokenProcessPool("of the task"),
    lambda: MemoryError("of the task"),
    lambda: SystemExit(3),
]


def raising(make_error):
    def failing_task():
        raise make_error()

    return failing_task


@pytest.mark.parametrize("make_error", USUAL_ERRORS + awkward_errors(), ids=lambda make: type(make()).__name__)
def test_an_exception_keeps_its_type_message_and_traceback(run, make_error):
    expected = make_error()
    with pytest.raises(type(expected)) as raised:
        run(raising(make_error))
    assert str(raised.value) == str(expected)
    assert "in failing_task" in str(raised.value.__cause__)


def test_our_own_error_comes_without_a_traceback(run):
    with pytest.raises(InputError, match=r"^Too few\.$") as raised:
        run(raising(lambda: InputError("Too few.")))
    assert raised.value.__cause__ is None


def test_an_exception_whose_message_has_an_address_keeps_its_type(run):
    with pytest.raises(KeyError, match="object at"):
        run(lambda: {}[object()])


def test_an_exception_whose_class_cannot_travel_is_named(run):
    def make_error():
        return type("Locked", (Exception,), {"lock": threading.Lock()})("agent 3")

    with pytest.raises(RuntimeError, match="raised Locked: agent 3") as raised:
        run(raising(make_error))
    assert "in failing_task" in str(raised.value.__cause__)


def test_a_task_or_result_that_cannot_travel_is_a_clear_error(run):
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_of_the_user",)

    for task, message in [
        (functools.partial(id, threading.Lock()), "task cannot be sent.*lock"),
        (functools.partial(id, Unloadable()), "cannot load its task.*a_module_of_the_user"),
        (lambda: threading.Lock(), "result cannot be sent.*lock"),
        (Unloadable, "result cannot be loaded.*a_module_of_the_user"),
    ]:
        with pytest.raises(SirmacroError, match=f"{message}.*one worker"):
            run(task)


def test_arrays_stay_writable_both_ways(run):
    arrived_writable, returned = run(functools.partial(lambda array: (array.flags.writeable, array), np.ones(10**5)))
    assert arrived_writable
    assert returned.flags.writeable


@pytest.mark.thorough
def test_a_process_that_really_dies_is_reported_so():
    with pytest.raises(SirmacroError, match="worker process died"):
        list(run_tasks([functools.partial(os._exit, 1)], 2, processes=True))


def test_a_workers_warning_about_its_machine_is_shown_here_once(run, monkeypatch):
    monkeypatch.setattr(errors, "_said_about_machine", set())
    with pytest.warns(errors.MachineWarning, match="No room") as shown:
        for _ in range(2):
            run(functools.partial(errors.warn_about_machine, "No room."))
    assert len(shown) == 1
