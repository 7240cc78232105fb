"""From files of counts to sums over a scenario's periods."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.studies.data.files import Files
from meanfield import InputError, SirmacroWarning, TableOptions, load
from meanfield.tables.reported import sums_by_period

START = datetime.date(2020, 3, 2)  # a Monday
WEEKLY = load("us", {"start": START, "horizon": 20})
DAILY = WEEKLY.with_period("day")


def read(folder, header, rows, scenario=WEEKLY, weekly=False, first=None, last=None):
    """Rows of (first, last, covered, count, used). A time under a header of dates is days from the start."""
    is_dated = header.startswith(("date", "week_"))
    lines = [f"{START + datetime.timedelta(time) if is_dated else time},{count}" for time, count in rows]
    (file := folder / "counts.csv").write_text("\n".join([header, *lines]) + "\n")
    counts = Files(TableOptions(), scenario.name, scenario.start).reported("deaths", file, None)
    return list(sums_by_period(counts, scenario.calendar, weekly, first, last).itertuples(index=False, name=None))


@settings(max_examples=15)
@given(st.lists(st.integers(0, 500), min_size=14, max_size=40))
@pytest.mark.thorough
def test_new_cumulative_and_weekly_files_give_the_same_weeks(tmp_path_factory, days):
    folder, weeks = tmp_path_factory.mktemp("counts"), [sum(days[7 * w : 7 * w + 7]) for w in range(len(days) // 7)]
    expected = [(w, w, 1, count, True) for w, count in enumerate(weeks)]
    assert read(folder, "date,new_deaths", enumerate(days)) == expected
    assert read(folder, "date,total_deaths", enumerate(np.cumsum(days))) == expected
    assert read(folder, "period,new_deaths", enumerate(weeks)) == expected
    assert read(folder, "week,new_deaths", enumerate(weeks, 1)) == expected
    assert read(folder, "week_start,new_deaths", [(7 * w, count) for w, count in enumerate(weeks)]) == expected
    assert read(folder, "week_end,new_deaths", [(7 * w + 6, count) for w, count in enumerate(weeks)]) == expected
    by_day = [(7 * w, 7 * w + 6, 1, count, True) for w, count in enumerate(weeks)]
    assert read(folder, "date,new_deaths", enumerate(days), DAILY, weekly=True) == by_day
    assert read(folder, "week,new_deaths", enumerate(weeks, 1), DAILY) == by_day


def test_a_missing_day_is_not_a_zero(tmp_path):
    days = [(day, "" if day == 3 else 10) for day in range(14) if day != 4]
    assert [row[0] for row in read(tmp_path, "date,new_deaths", days, DAILY)] == [0, 1, 2, *range(5, 14)]
    with pytest.warns(SirmacroWarning, match="lacks days"):
        assert read(tmp_path, "date,new_deaths", days) == [(0, 0, 5 / 7, 50, True), (1, 1, 1, 70, True)]


def test_a_gap_in_a_total_is_one_count_over_its_days(tmp_path):
    totals = [(0, 1), (1, 3), (4, 10), (5, 11)]
    assert [row[:2] + row[3:4] for row in read(tmp_path, "date,total_deaths", totals, DAILY)] == [
        (0, 0, 1),
        (1, 1, 2),
        (2, 4, 7),
        (5, 5, 1),
    ]


def test_later_counts_are_kept_but_not_used(tmp_path):
    weeks = read(
        tmp_path, "date,new_deaths", [(day, 1) for day in range(28)], first=START + datetime.timedelta(7), last=2
    )
    assert [(row[0], row[-1]) for row in weeks] == [(1, True), (2, True), (3, False)]


@pytest.mark.parametrize(
    ("header", "rows", "message", "counts"),
    [
        ("period,new_deaths", enumerate([5, -2, 4, 3]), "negative", [5, 4, 3]),
        ("period,new_deaths", enumerate([5.4, 2.2, 4.6]), "not whole", [5, 2, 5]),
        ("period,new_deaths", [(0, 3), (1, 2), (25, 1)], "past the horizon", [3, 2]),
        ("date,new_deaths", [(day, 1) for day in range(-3, 7)], "before the scenario's start", [7]),
        ("date,new_deaths", [(0, 5), (7, 3), (14, 4)], "week's first day", [5, 3, 4]),
    ],
)
def test_what_is_in_doubt_is_said(tmp_path, header, rows, message, counts):
    with pytest.warns(SirmacroWarning, match=message):
        assert [row[3] for row in read(tmp_path, header, rows)] == counts


def test_a_plain_file_has_no_warning(tmp_path):
    with warnings.catch_warnings(action="error"):
        assert len(read(tmp_path, "period,new_deaths", enumerate([1, 2, 4, 8, 16]))) == 5


def test_dates_that_cannot_be_placed_are_refused(tmp_path):
    with pytest.raises(InputError, match="Set start = 2020-03-04"):
        read(tmp_path, "week_start,new_deaths", [(2, 5), (9, 3), (16, 4)])
    with pytest.raises(InputError, match="no start date"):
        read(tmp_path, "date,new_deaths", enumerate([5, 3, 4]), load("us", {"horizon": 20}))
    with pytest.raises(InputError, match="No count in"):
        read(tmp_path, "date,new_deaths", [(day, 1) for day in range(-30, -10)])


def test_jhus_deaths_for_peru_add_up_to_its_total(public_data):
    scenario, file = (
        load("peru", {"start": START, "horizon": 104}),
        public_data / "time_series_covid19_deaths_global.csv",
    )
    counts = Files(None, scenario.name, scenario.start).reported("deaths", file, None)
    sums = sums_by_period(counts, scenario.calendar, False, None, datetime.date(2021, 2, 28))
    total = pd.read_csv(file).set_index("Country/Region").loc["Peru", "2/28/21"]
    assert (sums["used"].sum(), sums["count"][sums["used"]].sum()) == (52, total)


@pytest.mark.parametrize(
    ("header", "first_row"),
    [("week_start", "2020-03-02,"), ("week_start", ",people"), ("starting", "2020-03-02,"), ("starting", ",-")],
)
def test_a_first_row_without_a_count_is_not_taken_for_the_header(tmp_path, header, first_row):
    """Without their header these would pass for totals at the ends of weeks."""
    rows = [f"{START + datetime.timedelta(weeks=week)},{10 * week}" for week in range(1, 9)]
    (file := tmp_path / "counts.csv").write_text("\n".join([f"{header},new_deaths", first_row, *rows]))
    counts = Files(TableOptions(), WEEKLY.name, START).reported("deaths", file, None)
    sums = sums_by_period(counts, WEEKLY.calendar, False, None, None)
    assert dict(zip(sums["first"], sums["count"], strict=True)) == {week: 10 * week for week in range(1, 9)}
