"""Users' names stay text, in any script, and change no number."""

import os
import re
import subprocess
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import sirmacro
from experiments.cli.folders import default_folder
from experiments.reports.figures import fonts
from tests.helpers.processes import SIRMACRO

pytestmark = pytest.mark.renders


def test_dollar_signs_in_a_name_stay_text(cli):
    assert cli("solve", "us", "--set", 'name="Pay $50 at 10% vs $100"', "--out", "out").code == 0
    assert "<h1>Pay $50 at 10% vs $100" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.thorough
def test_dots_in_names_change_no_number():
    plain = sirmacro.load("developing", {"horizon": 30, "transmission.r0": 2})
    text = plain.to_toml()
    for old, new in {"formal_low": "low", "informal_low": "b.low", "formal": "a", "informal": "a.b"}.items():
        text = re.sub(rf'"{old}"|(?<=\.){old}\b', f'"{new}"', text)
    dotted = sirmacro.Scenario.from_dict(tomllib.loads(text))
    one, other = map(sirmacro.solve, (plain, dotted))
    assert list(dotted.sectors) == ["a", "a.b"]
    assert list(one.summary.values()) == list(other.summary.values())
    np.testing.assert_array_equal(other.series('via.work."a.b".b.low'), one.series("via.work.informal.informal_low"))
    one, other = (sirmacro.simulate(case, 500, 1, seed=1, engine="mesa", initial=20).outcomes for case in (one, other))
    np.testing.assert_array_equal(one.astype(float), other.astype(float))


def test_letters_that_no_font_has_get_one_warning(tmp_path, monkeypatch):
    manager = fonts.font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [font for font in manager.ttflist if font.name == "DejaVu Sans"])
    study = sirmacro.sweep(sirmacro.load("us", {"name": "भारत 中国"}), {"frisch": [1, 2]})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.save(tmp_path)
    assert [str(warning.message)[:17] for warning in caught] == ["No installed font"]


def test_an_installed_font_that_has_the_letters_is_used():
    letter = "\N{MATHEMATICAL BOLD SCRIPT CAPITAL A}"  # not in DejaVu Sans, but in other fonts that Matplotlib ships
    figure = sirmacro.sweep(sirmacro.load("us", {"name": letter}), {"frisch": [1, 2]}).figure("sweep")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.draw_without_rendering()


def test_a_folders_name_keeps_vowel_signs():
    assert default_folder("run", "भारत में / लहर", "00").name == "run-भारत-में-लहर-00"


def test_a_scenario_redirected_under_a_windows_code_page_keeps_its_names():
    command, name = [*SIRMACRO, "scenarios", "us", "--set"], "भारत 中国 Perú"
    written = subprocess.check_output([*command, f'name="{name}"'], env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert tomllib.loads(written.decode("utf-8"))["name"] == name
