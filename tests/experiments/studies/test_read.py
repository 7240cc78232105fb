"""`read`, on what is not a plain count, and on arguments that cannot be met."""

import numpy as np
import pandas as pd
import pytest

import sirmacro
from meanfield import InputError, SirmacroWarning, TableOptions

DAYS = pd.date_range("2021-03-01", periods=21)
COUNTS = np.array([31, 50, 42, 77, 64, 58, 90] * 3)


def table(**columns):
    return pd.DataFrame({"date": DAYS, **columns})


def test_levels_are_averaged_over_each_week_between_the_dates_asked_for():
    levels = table(value=np.arange(21.0))
    assert sirmacro.read(levels, period="week")["value"].tolist() == [3, 10, 17]
    kept = sirmacro.read(levels, period="week", first="2021-03-08", last="2021-03-14")
    assert kept["value"].to_dict() == {1: 10}


def test_active_cases_are_averaged_and_not_added_up():
    assert sirmacro.read(table(active_cases=COUNTS), period="week")["value"].tolist() == [COUNTS.mean()] * 3


def test_what_a_file_holds_comes_from_its_column_or_else_its_name(tmp_path):
    both = table(new_cases=10 * COUNTS, new_deaths=COUNTS)
    assert sirmacro.read(both, column="new_deaths")["value"].tolist() == COUNTS.tolist()
    table(new=COUNTS).to_csv(tmp_path / "deaths.csv", index=False)
    assert sirmacro.read(tmp_path / "deaths.csv", period="week")["value"].tolist() == [COUNTS[:7].sum()] * 3


@pytest.mark.parametrize(("gaps", "filled"), [("zero", 0), ("interpolate", 63.5)])
def test_an_absent_day_is_filled_as_stated(gaps, filled):
    assert sirmacro.read(table(new_cases=COUNTS).drop(2), gaps=gaps)["value"][2] == filled


def test_a_correction_is_shown_with_a_warning():
    with pytest.warns(SirmacroWarning, match="corrections below 0 in 1"):
        values = sirmacro.read(table(new_cases=np.where(np.arange(21) == 9, -4, COUNTS)))
    assert values["value"][9] == -4


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (table(new_cases=COUNTS, new_deaths=COUNTS), {}, "cases and deaths. Choose with --of"),
        (table(new_deaths=COUNTS), {"of": "cases"}, "deaths"),
        (table(new_cases=COUNTS), {"start": "2022-01-03"}, "before the start"),
        (table(value=COUNTS), {"first": "2021-06-01"}, "2021"),
        (table(new_cases=COUNTS), {"options": "Peru"}, "Give TableOptions"),
        (table(new_cases=COUNTS), {"contry": "Peru"}, "no argument 'contry'.*country"),
        (table(new_cases=COUNTS), {"options": TableOptions(gaps="zero"), "gaps": "missing"}, "Drop one"),
        (pd.DataFrame({"year": 2021, "week": [52, 53], "new_cases": [5, 3]}), {"weeks": "iso"}, "week 53 of 2021"),
    ],
)
def test_what_cannot_be_met_is_refused(source, arguments, message):
    with pytest.raises(InputError, match=message):
        sirmacro.read(source, **arguments)
