"""Whose work a checkpoint holds, and how that work resumes."""

import functools

import pytest

from abm.settings.options import Settings
from experiments.storage.checkpoint import OWNER, Work, append_point, read_points, resumable
from experiments.storage.identity import Identity
from meanfield import InputError

SETTINGS = Settings(seed=1, workers=1)


def test_one_mark_in_common_is_enough_and_a_missing_mark_matches_nothing():
    asked = Identity("own", "earlier")
    assert asked.matches(Identity("own", "typed otherwise"))
    assert asked.matches(Identity(earlier="earlier"))
    assert not asked.matches(Identity("earlier", "own"))
    assert not Identity("own").matches(Identity("other"))
    assert not Identity().matches(Identity())


def test_only_unfinished_tasks_are_made_and_run(tmp_path):
    path = tmp_path / "points.jsonl"
    path.write_text('[0, "kept"]\n[2, "kept"]\n[5, "later"]\n[3, "cut sh')
    made = []

    def task_at(place):
        made.append(place)
        return functools.partial(str, place)

    work = Work(SETTINGS, path, is_long=False)
    assert work([lambda: "again", lambda: "new"]) == ["kept", "new"]
    assert work.run_batch(3, task_at) == ["kept", "1", "2"]
    assert made == [1, 2]
    assert work.has_more
    assert work.afresh([lambda: "not kept"]) == ["not kept"]
    assert read_points(path) == {0: "kept", 1: "new", 2: "kept", 3: "1", 4: "2", 5: "later"}


def test_a_checkpoint_of_version_1_1_is_taken_over_up_to_its_last_round(tmp_path):
    path = tmp_path / "points.jsonl"
    for number, result in {OWNER: "earlier", 0: 1.5, 1: {"states": []}, 2: "after the chains"}.items():
        append_point(path, number, result)
    with pytest.raises(InputError, match="not the checkpoint"):
        resumable(path, Identity("own", None))
    assert read_points(resumable(path, Identity("own", "earlier"))) == {OWNER: "own", 0: 1.5, 1: {"states": []}}
