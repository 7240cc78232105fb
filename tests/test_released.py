"""Everything that a program could see of a release is still there. Additions are free."""

import json
from pathlib import Path

import pytest

from tests.released import observe

RELEASED = json.loads((Path(observe.__file__).parent / "1.0.0.json").read_text())
# The deliberate changes: without a rule, a run takes markov or its folder's own; and people who differ draw anew.
NEW_DEFAULT_RULES = ("'markov'", "None")
NEW_DRAWS = 'agents, feedback, {"contacts": {"dispersion"'


def losses(released, now, place=()):
    if isinstance(released, dict):
        for key, value in released.items():
            yield from losses(value, now[key], (*place, key)) if key in now else [(*place, key, "is gone")]
    elif place[-2:] == ("rule", "default") and released == "'feedback'":
        yield from [] if now in NEW_DEFAULT_RULES else [(*place, now)]
    elif place[0].startswith(NEW_DRAWS):
        yield from [] if len(now) == len(released) else [(*place, now)]
    elif place[-1] == "repeats":
        yield from [(*place, now)] if released and not now else []
    elif now != (pytest.approx(released, rel=1e-8, abs=1e-10) if isinstance(released, float | list) else released):
        yield (*place, released, now)


@pytest.mark.parametrize("part", ["names", "flags", "objects", "numbers"])
def test_the_library_and_the_flags(part):
    assert list(losses(RELEASED[part], getattr(observe, part)())) == []


@pytest.mark.thorough
@pytest.mark.parametrize("command", RELEASED["commands"])
def test_json_keys_files_and_columns(command):
    assert list(losses(RELEASED["commands"][command], observe.command_output(command))) == []


def test_a_loss_would_be_noticed():
    released = {"f": {"seed": {"position": 1}, "x": [1.0]}, "g": {}}
    assert len(list(losses(released, {"f": {"seed": {"position": 2}, "x": [1.001]}, "h": {}}))) == 3
