"""Everything that a program could see of version 1.1, commit b1325ba, is still there. Additions are free."""

import json
from pathlib import Path

import pytest

from tests.released import observe_1_1

RELEASED = json.loads(Path(__file__).with_name("1.1.0.json").read_text())


def losses(released, now, place=()):
    if isinstance(released, dict):
        for key, value in released.items():
            if key in now:
                yield from losses(value, now[key], (*place, key))
            else:
                yield (*place, key, "is gone")
    elif place[-1] == "repeats":  # a flag may come to be repeated
        if released and not now:
            yield (*place, now)
    elif isinstance(released, float | list):
        if now != pytest.approx(released, rel=1e-8, abs=1e-10, nan_ok=True):
            yield (*place, released, now)
    elif now != released:
        yield (*place, released, now)


@pytest.mark.parametrize("part", ["names", "flags", "objects", "numbers"])
def test_the_library_and_the_flags(part):
    assert list(losses(RELEASED[part], getattr(observe_1_1, part)())) == []


@pytest.mark.thorough
@pytest.mark.parametrize("command", RELEASED["commands"])
def test_json_keys_files_and_columns(command):
    assert list(losses(RELEASED["commands"][command], observe_1_1.command_output(command))) == []


def test_a_loss_would_be_noticed():
    released = {"f": {"seed": {"position": 1}, "x": [1.0]}, "g": {}}
    assert len(list(losses(released, {"f": {"seed": {"position": 2}, "x": [1.001]}, "h": {}}))) == 3
