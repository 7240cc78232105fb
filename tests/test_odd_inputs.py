"""Names that stay text, files that are refused rather than crash or stall, and one economy by day and by week."""

import errno
import gc
import os
import re
import subprocess
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sirmacro
from experiments.cli.delivery import default_folder
from experiments.reports.figures import fonts
from sirmacro import InputError, SirmacroWarning
from tests.conftest import solved
from tests.processes import SIRMACRO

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


@pytest.mark.thorough
def test_the_mesa_engine_lets_each_replicates_people_go():
    def people():
        gc.collect()
        return sum(type(thing) is sirmacro.Person for thing in gc.get_objects())

    before = people()
    sirmacro.simulate(solved("us", {"horizon": 5, "transmission.r0": 2}), 200, 5, engine="mesa", seed=1, workers=1)
    assert people() <= before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x = " + "[" * 600 + "]" * 600, "nests tables or lists"),
        ("x" + ".x" * 1500 + " = 1", "nests tables or lists"),
        ("x = " + "9" * 5000, "thousands of digits"),
        ("x = 0x" + "f" * 5000, "thousands of digits"),
        ("x = [" + "0," * 2_000_000 + "]", "a list of over 100,000"),
    ],
    ids=["nested lists", "nested tables", "a long number", "a long hexadecimal", "a long list"],
)
def test_absurd_toml_is_refused(cli, line, message):
    Path("x.toml").write_text(f"{line}\n{sirmacro.load('us').to_toml()}")
    for finished in (cli("solve", "x.toml"), cli("solve", "us", "--set", line)):
        assert finished.code == 2
    assert message in cli("solve", "x.toml").err


def test_a_policy_list_past_the_horizon_gets_a_warning():
    with pytest.warns(SirmacroWarning, match="consumption_tax goes on after the horizon"):
        sirmacro.solve(sirmacro.load("us", {"policy.consumption_tax": [0.1] * 300}))


def workbook_with(path, part, change):
    book = openpyxl.Workbook()
    for row in (("period", "tax"), (0, 0.25), (1, 0.5)):
        book.active.append(row)
    book.save(path.with_suffix(".zip"))
    with (
        zipfile.ZipFile(path.with_suffix(".zip")) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            text = source.read(name).decode()
            assert part not in name or change(text) != text
            target.writestr(name, change(text) if part in name else text)
    return sirmacro.load("us", {"policy.consumption_tax": {"file": path}}).policy.consumption_tax


def more_rows(row, count):
    return lambda xml: xml.replace("</sheetData>", "".join(map(row.format, range(4, count))) + "</sheetData>")


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("styles", lambda xml: xml.replace("</fills>", "<fill/></fills>")),
        ("sheet1", more_rows('<row r="{0}"><c r="XFD{0}" s="0"/></row>', 2000)),
        ("sheet1", more_rows('<row r="{0}" s="0" customFormat="1"><c r="A{0}" s="0"></c></row>', 200_000)),
    ],
    ids=["an empty fill", "empty cells in the last column", "empty styled rows"],
)
def test_a_workbooks_leftover_styles_are_passed_over(tmp_path, monkeypatch, part, change):
    monkeypatch.setattr("meanfield.support.limits.WORKBOOK_CELLS", 10)  # so none of them is even visited
    assert workbook_with(tmp_path / "x.xlsx", part, change) == (0.25, 0.5)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("sheet1", lambda xml: xml[:-40], "damaged workbook"),
        ("xl/workbook.xml", lambda xml: xml[:-40], "damaged workbook"),
        ("sheet1", more_rows('<row r="{0}"><c r="XFD{0}"><v>1</v></c></row>', 2000), "spans over 5,000,000 cells"),
    ],
)
def test_a_broken_or_sprawling_workbook_is_refused(tmp_path, part, change, message):
    with pytest.raises(InputError, match=message):
        workbook_with(tmp_path / "x.xlsx", part, change)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fcntl")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(SirmacroWarning, match="has no locks"):
        assert len(sirmacro.run(sirmacro.load("us"), tmp_path, 1000, 2, report=False)) == 2


def test_solve_shows_the_value_of_a_life(cli):
    """Eichenbaum, Rebelo and Trabandt give 9.3 million dollars."""
    assert cli("solve", "us", "--json").json["value_of_life"] == pytest.approx(9.3e6, abs=0.1e6)
    assert "a life were worth 9,2" in cli("solve", "us").out


POLICY = {
    "policy.onsite_restriction": {"steps": [[20, 0.2], [30, 0]]},
    "policy.transfer": {"to": ["informal_low"], "amount": [0] * 20 + [3] * 10},
    "disease.treatment": 0.01,
    "disease.crowding": 0.5,
}


@pytest.mark.parametrize(("preset", "changes"), [("us", {}), ("developing", POLICY), ("india", {"horizon": 490})])
def test_a_converted_scenario_is_the_same_economy(preset, changes):
    """A year has 52 weeks or 365 days, which differ by 0.3%. A week's step also makes an epidemic a little sharper."""
    one = sirmacro.load(preset, changes)
    other = one.with_period("week" if one.period == "day" else "day")
    first, second = map(sirmacro.solve, (one, other))
    assert second.calibration["value_of_life"] == pytest.approx(first.calibration["value_of_life"], rel=0.004)
    assert second.calibration["hours"] / other.period_days == pytest.approx(
        first.calibration["hours"] / one.period_days
    )
    back = sirmacro.solve(other.with_period(one.period))
    np.testing.assert_allclose(back.series("output"), first.series("output"), rtol=1e-8)


def test_us_has_about_the_same_recession_by_day_and_a_bare_change_of_period_warns(cli):
    assert cli("scenarios", "us", "--period", "day", "--out", "daily.toml").code == 0
    daily, weekly = (cli("solve", name, "--json").json["output_trough"] for name in ("daily.toml", "us"))
    with pytest.warns(SirmacroWarning, match="--period day"):
        by_hand = {"period": "day", "horizon": 1750, "sectors.formal.output": 159.34, "groups.everyone.jobs.0.hours": 4}
        unconverted = sirmacro.solve(sirmacro.load("us", by_hand)).summary["output_trough"]
    assert abs(daily - weekly) < 0.2 * abs(unconverted - weekly)
