"""What a file's columns mean, and where its first wave is, on invented files of the kinds that publishers ship."""

import datetime
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import sirmacro
from experiments.studies.data.files import Files, Levels
from meanfield import InputError, SirmacroWarning, TableOptions
from meanfield.tables.waves import first_peak

START = datetime.date(2020, 3, 2)
DAYS = pd.date_range(START, periods=280)
FIT = ["fit", "us", "--set", f"start={START}", "--no-report", "--json"]


def wave(top, width=25, height=1000):
    return np.round(height * np.exp(-0.5 * ((np.arange(len(DAYS)) - top) / width) ** 2))


def day(number):
    return str(DAYS[number].date())


def write(path, step=1, **columns):
    pd.DataFrame({"date": DAYS, **columns})[::step].to_csv(path, index=False)
    return path


def peak_in(path, kind=None, **options):
    curve = Files(TableOptions(**options), "scenario", START).cases(path, kind, None, None)
    return curve.kind, (first_peak(curve, START, DAYS[-1].date()) - START).days


def test_active_cases_that_end_high_in_a_second_wave_are_still_active(cli):
    write("active.csv", 7, active=wave(126) + wave(285, height=1500))
    finished = cli(*FIT, "--cases", "active.csv")
    assert (finished.json["peak_date"], finished.json["peak_period"]) == (day(126), 18)
    assert f"Read active.csv: 'active' as active cases, {day(0)} to {day(273)}, from 0 to 1,337." in finished.err


def test_new_cases_are_matched_to_new_infections_and_not_to_the_stock(cli):
    write("daily.csv", new_cases=wave(140), new_deaths=wave(160) // 50)
    result = cli(*FIT, "--cases", "daily.csv", "--out", "out").json
    assert (result["peak_date"], pd.read_csv("out/paths.csv")["new_infections"].idxmax()) == (day(140), 20)
    assert result["peak_period"] == 22


def test_an_option_applies_to_the_file_that_has_it_or_to_the_file_named(cli):
    write("counts.csv", 7, sick_now=wave(203), tests=wave(100), workplaces=wave(10))
    Path("moves.csv").write_text("month,workplaces,parks\n2020-04,-30,-5\n2020-05,-20,-4\n")
    command = [*FIT, "--mobility", "moves.csv", "--cases", "counts.csv", "--column", "sick_now"]
    assert cli(*command).json["peak_date"] == day(203)
    assert "'parks' as changes" in cli(*command, "--column", "mobility=parks").json["read"][0]
    assert "no column 'sik'" in cli(*command[:-1], "sik").err


@pytest.mark.parametrize("header", ["nation", "territory"])
def test_a_country_is_found_under_any_header_and_never_taken_for_a_duplicate(tmp_path, header):
    tops = {"Aland": 100, "Bland": 180}
    parts = [pd.DataFrame({"date": DAYS, header: name, "active": wave(top)}) for name, top in tops.items()]
    pd.concat(parts).to_csv(tmp_path / "x.csv", index=False)
    assert peak_in(tmp_path / "x.csv", country="Bland", duplicates="first") == ("active", 180)
    with pytest.raises(InputError, match=r"several (countries|series).*Aland, Bland"):
        peak_in(tmp_path / "x.csv")


def test_a_states_counties_are_added_up(tmp_path):
    places = (("Ohio", "A", 130), ("Ohio", "B", 150), ("Iowa", "A", 60))
    parts = [pd.DataFrame({"date": DAYS, "county": b, "state": a, "cases": wave(top).cumsum()}) for a, b, top in places]
    pd.concat(parts).to_csv(tmp_path / "x.csv", index=False)
    assert peak_in(tmp_path / "x.csv", country="Ohio") == ("new", 140)
    with pytest.raises(InputError, match="several series, by state"):
        peak_in(tmp_path / "x.csv")


def test_a_full_date_beats_the_columns_of_its_parts(tmp_path):
    table = pd.DataFrame({"reportDate": DAYS.strftime("%d/%m/%Y"), "day": DAYS.day, "month": DAYS.month})
    table.assign(year=DAYS.year, cases=wave(154))[::7].to_csv(tmp_path / "x.csv", index=False)
    assert peak_in(tmp_path / "x.csv") == ("new", 154)


def test_one_file_may_hold_cases_recoveries_and_deaths(cli):
    confirmed = wave(120).cumsum()
    over = pd.Series(confirmed).shift(21, fill_value=0).to_numpy()
    write("mine.csv", confirmed=confirmed, recovered=over - over // 50, deaths=over // 50)
    for more in ([], ["--deaths", "mine.csv", "--recovered", "mine.csv"]):
        result = cli(*FIT, "--cases", "mine.csv", *more).json
        assert (result["peak_date"], result["peak_series"]) == (day(np.argmax(confirmed - over)), "infected")
    assert peak_in("mine.csv", "cumulative") == ("new", 120)


def test_negative_active_cases_get_a_warning_and_are_not_shown(cli):
    totals = {"confirmed": wave(120).cumsum(), "deaths": 0.2 * wave(135).cumsum(), "recovered": wave(135).cumsum()}
    for kind, counts in totals.items():
        pd.DataFrame([counts.round()], pd.Index(["Aland"], name="country"), DAYS.date).to_csv(f"x_{kind}.csv")
    with pytest.warns(SirmacroWarning, match="exceed the confirmed cases"):
        study = sirmacro.fit(sirmacro.load("us", {"start": START}), cases="x_confirmed.csv")
    assert study.summary["peak_date"] == day(120)
    assert study.tables["fit"]["active_cases"].isna().all()


@pytest.mark.parametrize(
    ("column", "spoil"),
    [
        ("active", {80: 0}),
        ("active", {80: -40, 81: 0, 90: 9000}),
        ("new_cases", {70: 30_000}),
        ("new_cases", {100: -5000}),
        ("new_cases", dict.fromkeys(range(100, 110), 0)),
    ],
    ids=["a blank day", "impossible stocks", "a backlog", "a correction", "a holiday"],
)
def test_reporting_noise_neither_makes_nor_ends_a_wave(tmp_path, column, spoil):
    counts = wave(150, 35)
    counts[list(spoil)] = list(spoil.values())
    assert peak_in(write(tmp_path / "x.csv", **{column: counts}))[1] == 150


def test_a_small_first_wave_counts_beside_a_huge_later_one(tmp_path):
    with pytest.warns(SirmacroWarning, match=f"higher one comes around {day(230)[:8]}"):
        assert peak_in(write(tmp_path / "x.csv", cases=wave(60, 15, 500) + wave(230, 12, 90_000)))[1] == 60


@pytest.mark.parametrize(
    ("columns", "message", "kind"),
    [
        ({"value": wave(140)}, "could be new cases or active ones.*--counts", "active"),
        ({"total_cases": wave(140)}, "named as cumulative, but they fall.*--counts", "new"),
        ({"daily_cases": wave(140, 10).cumsum()}, "named as new, but they level off.*--counts", "cumulative"),
    ],
)
def test_counts_whose_meaning_is_open_are_refused_until_a_flag_settles_it(tmp_path, columns, message, kind):
    with pytest.raises(InputError, match=message):
        peak_in(write(tmp_path / "x.csv", **columns))
    assert peak_in(tmp_path / "x.csv", kind)[1] == 140


def test_a_file_that_ends_before_its_wave_says_so(tmp_path):
    with pytest.raises(InputError, match=f"the file ends on {day(279)}, before the first wave"):
        peak_in(write(tmp_path / "x.csv", new_cases=wave(275, 40)))


def changes_in(tmp_path, role, text, unit=None, base=None):
    (tmp_path / "x.csv").write_text(text)
    return Files(None, "scenario", START).changes(role, Levels(tmp_path / "x.csv", unit, base)).values.tolist()


def test_an_index_is_measured_from_its_level_before_the_epidemic(tmp_path):
    text = "month,production\n2020-01,125\n2020-02,125\n2020-03,120\n2020-04,100\n"
    with pytest.warns(SirmacroWarning, match="base 125, its mean before the scenario starts"):
        assert changes_in(tmp_path, "income", text) == pytest.approx([0, 0, -0.04, -0.2])
    assert changes_in(tmp_path, "income", text, base=200)[-1] == -0.5
    with pytest.warns(SirmacroWarning, match="is 125, though its base is 100"):
        assert changes_in(tmp_path, "income", text, "index")[-1] == 0


def test_mobility_that_starts_at_100_is_an_index_and_other_positive_mobility_is_open(tmp_path):
    text = "date,driving\n2020-03-17,{}\n2020-03-18,60\n2020-03-19,20\n"
    with pytest.warns(SirmacroWarning, match="an index with base 100, where it starts"):
        assert changes_in(tmp_path, "mobility", text.format(100)) == pytest.approx([0, -0.4, -0.8])
    with pytest.raises(InputError, match="--mobility-unit"):
        changes_in(tmp_path, "mobility", text.format(90))
    assert changes_in(tmp_path, "mobility", text.format(90), "index") == pytest.approx([-0.1, -0.4, -0.8])


def test_dates_along_a_header_without_a_country_and_a_row_for_each_way_of_travel(cli):
    Path("x.csv").write_text("area,mode,2020-03-17,2020-03-18,2020-03-19\nA,car,-5,-20,-40\nA,bus,-6,-30,-50\n")
    command = ["fit", "india", "--set", "horizon=60", "--mobility", "x.csv", "--no-report", "--json"]
    assert "by mode: car, bus. Choose one. Set the option row (--row" in cli(*command).err
    for flag in ("--row", "--column"):
        assert (
            "'bus' as changes, in percent, 2020-03-17 to 2020-03-19, from -50 to -6" in cli(*command, flag, "bus").err
        )


@pytest.mark.parametrize(
    ("content", "levels"),
    [
        ("week,amount\n2020-10,1\n2020-11,2\n2020-12,3\n", [1, 2, 3]),
        ('"","x"\n"1",1\n"2",2\n"3",3\n', [1, 2, 3]),
        ("period amount\n0 50\n1 50\n2 50\n", [50, 50, 50]),
    ],
    ids=["ISO weeks", "R's row names", "spaces"],
)
def test_a_policy_file_starts_in_the_right_period_and_the_command_says_what_it_read(cli, content, levels):
    Path("x.txt").write_text(content)
    transfer = 'policy.transfer={to=["everyone"],amount={file="x.txt"}}'
    finished = cli("scenarios", "us", "--set", f"start={START}", "--set", transfer, "--json")
    assert finished.json["policy"]["transfer"]["amount"] == levels
    assert finished.err.count("as policy.transfer.amount") == 1


DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%y-%m-%d", "%d-%b", "%d%b%Y", "%Y%m%d", "%d-%m-%y"]
HEADERS = {
    "new": ["new_cases", "Daily Confirmed", "cases", "value"],
    "cumulative": ["Cumulative_cases", "confirmed", "cases", "value"],
    "active": ["active", "Currently infected", "value"],
}


def reported(rng, kind, top):
    """A wave as an office would report it: by weekday, with blank days, a backlog and a correction."""
    truth = wave(top, rng.uniform(12, 22), 10 ** rng.uniform(3, 5))
    if kind == "active":
        truth[rng.choice(len(truth), 3)] = 0
        return truth
    counts = rng.poisson(truth * rng.uniform(0.6, 1.2, 7)[DAYS.day_of_week]).astype(float)
    for blank in np.flatnonzero(((DAYS.day_of_week > 4) & (rng.random() < 0.5)) | (rng.random(len(DAYS)) < 0.02))[:-2]:
        counts[blank : blank + 2] = 0, counts[blank : blank + 2].sum()
    counts[rng.integers(20, 260)] += truth.max() * rng.choice([0, 8])
    correction = rng.integers(top, 260)
    counts[correction] = -rng.integers(0, 1 + 0.02 * counts[:correction].sum())
    return counts.cumsum() if kind == "cumulative" else counts


def lay_out(rng, counts, header, path):
    """Returns the options that the layout needs."""
    form, separator, layout = rng.choice(DATE_FORMS), rng.choice(list(",;\t| ")), rng.choice(["long", "places", "wide"])
    dates, counts = DAYS.strftime(str(form)), counts.astype(int)
    table = pd.DataFrame({rng.choice(["date", "dateRep", "when"]): dates, header: counts})
    if layout == "wide":
        labels = {rng.choice(["country", "area"]): ["Aland", "Bland"], "indicator": header}
        table = pd.DataFrame(labels).join(pd.DataFrame([counts[::-1], counts], columns=dates))
    elif rng.random() < 0.3:
        table = table.assign(day=DAYS.day, month=DAYS.month, year=DAYS.year)
    if layout != "wide" and rng.random() < 0.3:
        table = table[::-1]
    if layout == "places":
        place = rng.choice(["Country", "state", "territory"])
        table = pd.concat([table.assign(**{place: "Aland", header: 7}), table.assign(**{place: "Bland"})])
    numbered = layout == "long" and rng.random() < 0.3
    table.to_csv(path, sep=str(separator), index=numbered, encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return {} if layout == "long" else {"country": "Bland"}


@given(st.integers(0, 2**32))
@settings(max_examples=150)
@pytest.mark.thorough
def test_a_noisy_series_in_any_layout_comes_back_or_is_refused(seed):
    rng = np.random.default_rng(seed)
    kind, top = rng.choice(list(HEADERS)), int(rng.integers(80, 190))
    counts, header = reported(rng, kind, top), rng.choice(HEADERS[kind])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.csv")
        options = lay_out(rng, counts, header, path)
        try:
            _, found = Files(TableOptions(**options), "scenario", START)._counts("cases", path, None, ())
            peak = peak_in(path, **options)[1]
        except InputError:
            event("refused")
            assert header == "value", "this one was not open"
            return
    assert found.kind == kind
    assert found.series.values.to_dict() == dict(zip((date.toordinal() for date in DAYS), counts, strict=True))
    assert abs(peak - top) <= 7
