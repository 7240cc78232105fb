"""How to run is said once, and checked before any work."""

import dataclasses
import inspect
import pickle

import pytest

import sirmacro
from abm.settings.keywords import Options
from abm.settings.options import Settings
from meanfield.numerics.search import Search

US = sirmacro.load("us")
CALLS = {
    "run": lambda folder, **how: sirmacro.run(US, folder, **how),
    "converge": lambda _, **how: sirmacro.converge(US, **how),
    "variance": lambda _, **how: sirmacro.variance(US, **how),
    "compare": lambda _, **how: sirmacro.compare([US, US], **how),
    "sweep": lambda _, **how: sirmacro.sweep(US, {"frisch": [1, 2]}, [1000], **how),
    "sensitivity": lambda _, **how: sirmacro.sensitivity(US, {"frisch": (1, 2)}, **how),
    "reproduce": lambda _, **how: sirmacro.reproduce("us", **how),
}
MISTAKES = {"engine": "count", "rule": "markof", "workers": 0, "seed": -1, "initial": 10**9, "client": "localhost"}


@pytest.mark.parametrize("name", CALLS)
def test_a_bad_setting_is_refused_before_anything_is_solved_or_written(name, monkeypatch, tmp_path):
    if name == "sensitivity":
        pytest.importorskip("SALib")
    monkeypatch.setattr(Search, "solve", lambda *_: pytest.fail("work began"))
    for option in MISTAKES.keys() & inspect.signature(getattr(sirmacro, name)).parameters:
        with pytest.raises(sirmacro.InputError, match=option):
            CALLS[name](tmp_path / "out", **{option: MISTAKES[option]})
    with pytest.raises(TypeError, match=f"{name}.. got an unexpected keyword argument 'sead'"):
        CALLS[name](tmp_path / "out", sead=1)
    assert not any(tmp_path.iterdir())


def test_sensitivity_refuses_an_engine_that_cannot_take_the_scenario_before_its_draws(monkeypatch):
    pytest.importorskip("SALib")
    monkeypatch.setattr(Search, "solve", lambda *_: pytest.fail("work began"))
    with pytest.raises(sirmacro.InputError, match="counts engine cannot follow"):
        sirmacro.sensitivity(US.replace({"contacts.dispersion": 1}), {"frisch": (1, 2)}, engine="counts")


def test_every_setting_is_a_documented_keyword():
    assert {*Options.__annotations__, "agents", "replicates", "model", "each_period"} == {
        f.name for f in dataclasses.fields(Settings)
    }
    assert all(f"\n{name}: " in sirmacro.compare.__doc__ for name in Options.__annotations__)


def test_settings_are_frozen_and_keep_their_drawn_seed():
    settings = Settings(agents=1e3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.agents = 5
    assert dataclasses.replace(settings, agents=1000) == settings == pickle.loads(pickle.dumps(settings))
