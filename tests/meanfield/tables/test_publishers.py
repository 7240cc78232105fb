"""Files of the kinds that were once misread, each with its right answer, and real ones against a plain reading."""

import datetime
import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirmacro
from meanfield import InputError, SirmacroWarning, TableOptions
from tests.helpers.layouts import options_named

START = datetime.date(2021, 3, 1)  # a Monday
DAYS = pd.date_range(START, periods=35)
FEW = pd.Series(np.resize([0, 1, 0, 0, 2, 0, 1, 1, 0, 3, 1, 0], 35), DAYS)
MANY = pd.Series(20 + np.arange(35) + np.resize([0, 5, -3, 4, -6], 35), DAYS)
ISO = DAYS.strftime("%Y-%m-%d")


def weeks(daily):
    return daily.to_numpy().reshape(-1, 7).sum(axis=1).tolist()


def wide(corner, rows):
    return pd.DataFrame({name: one.to_numpy() for name, one in rows.items()}, ISO).T.rename_axis(corner).reset_index()


def by_week(columns):
    return pd.DataFrame(columns | {"new_cases": weeks(MANY)})


def dated(title, values):
    return pd.DataFrame({"date": values.index.strftime("%Y-%m-%d"), title: values.to_numpy()})


def read(source, **more):
    return sirmacro.read(source, **{"start": START, "period": "week"} | more)


@pytest.fixture
def write(tmp_path):
    def write_table(table, name="counts.csv"):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write_table


SUNDAYS, MONDAYS = DAYS[6::7].strftime("%Y-%m-%d"), DAYS[::7].strftime("%Y-%m-%d")
LATE = [*SUNDAYS[:2], "2021-03-22", *SUNDAYS[3:]]
STATES = wide("Estado", {"Colima": 4 * FEW.cumsum(), "México": FEW.cumsum(), "Puebla": 2 * FEW.cumsum()})
CHILE = wide("Fecha", {"Casos totales": MANY.cumsum(), "Fallecidos": FEW.cumsum()})
BLANK_AT_FIRST = pd.DataFrame(
    {
        "Date_reported": pd.date_range("2021-03-07", periods=15, freq="7D"),
        "New_deaths": pd.array([None] * 12 + [2, None, 5], "Int64"),
        "Cumulative_deaths": [0] * 12 + [2, 2, 7],
    }
)
THEN_WEEKLY = pd.concat([MANY[:14], pd.Series(weeks(MANY)[2:], DAYS[20::7])])
READ_AS_THEY_ARE = {
    "blank first weeks": (BLANK_AT_FIRST, {"of": "deaths"}, [0] * 12 + [2, 0, 5], None),
    "blank new counts": (BLANK_AT_FIRST, {"column": "New_deaths"}, [0] * 12 + [2, 0, 5], None),
    **{
        title: (by_week({title: [f"2021-W{week:02}" for week in range(9, 14)]}), {}, weeks(MANY), None)
        for title in ("calendar_week", "reporting_week", "report_week_start")
    },
    "series in rows": (CHILE, {"of": "deaths"}, weeks(FEW), None),
    "a row by name": (CHILE, {"row": "Fallecidos"}, weeks(FEW), None),
    "Portuguese": (
        pd.DataFrame({"data": ISO, "novosCasos": MANY, "novosObitos": FEW}),
        {"of": "deaths"},
        weeks(FEW),
        None,
    ),
    "Spanish weeks": (by_week({"ano": 2021, "semana": range(9, 14)}), {}, weeks(MANY), None),
    "French months": (
        dated("nouveaux cas", MANY).assign(date=[f"{d.day} {['mars', 'avril'][d.month - 3]} 2021" for d in DAYS]),
        {},
        weeks(MANY),
        None,
    ),
    "week 53 from Sunday": (
        by_week({"year": [2014] * 3 + [2015] * 2, "epiweek": [51, 52, 53, 1, 2]}),
        {"start": "2014-12-14"},
        weeks(MANY),
        None,
    ),
    "weeks from Sunday": (by_week({"year": 2015, "epiweek": range(1, 6)}), {"start": "2015-01-04"}, weeks(MANY), None),
    "a national row": (
        wide("Estado", {"Nacional": 3 * FEW.cumsum(), "México": FEW.cumsum(), "Puebla": 2 * FEW.cumsum()}),
        {"country": "Mexico", "of": "deaths"},
        weeks(3 * FEW),
        None,
    ),
    "a country among its provinces": (
        pd.concat(
            dated("new_cases", one).assign(country="Canada", province=name)
            for name, one in (("Ontario", MANY), ("Quebec", MANY), ("Canada", 2 * MANY + FEW))
        ),
        {},
        weeks(2 * MANY + FEW),
        None,
    ),
    "weeks up to a date": (by_week({"semana hasta": SUNDAYS}), {}, weeks(MANY), None),
    "merged years": (by_week({"year": ["2021", "", "", "", ""], "week": range(9, 14)}), {}, weeks(MANY), None),
    "Georgia the state": (
        wide("state", {"Georgia": FEW.cumsum(), "Ohio": MANY.cumsum(), "Iowa": MANY.cumsum()}),
        {"country": "Georgia", "of": "deaths"},
        weeks(FEW),
        None,
    ),
    "a total that starts high": (
        dated("total_cases", 9000 + MANY.cumsum()),
        {},
        [MANY[1:7].sum(), *weeks(MANY)[1:]],
        "already 9,020 .* --first-total level",
    ),
    "daily, then weekly": (dated("new_cases", THEN_WEEKLY), {}, weeks(MANY), "--span since-last"),
    "a day late": (by_week({"week_end": LATE}), {}, weeks(MANY), "2021-03-22 is taken as that of 2021-03-21"),
    "a tally": (dated("new_deaths", (FEW > 0)[FEW > 0].astype(int)), {}, weeks(FEW > 0), "--gaps zero"),
}


@pytest.mark.parametrize("name", READ_AS_THEY_ARE)
def test_a_file_gives_its_right_answer_and_its_description_states_it(write, name):
    table, arguments, expected, warning = READ_AS_THEY_ARE[name]
    with pytest.warns(SirmacroWarning, match=warning) if warning else warnings.catch_warnings(action="error"):
        found = read(write(table), **arguments)
    assert found["value"].to_dict() == dict(enumerate(expected))
    assert (found["covered"].iloc[1:] == 1).all()
    kept = {name: value for name, value in arguments.items() if name in ("of", "start")}
    with warnings.catch_warnings(action="error"):
        for source in (write(table), table):
            assert read(source, options=found.attrs["options"], **kept).equals(found)


def test_a_files_name_does_not_outweigh_its_values(write):
    file = write(wide("Country", {"Aland": FEW.cumsum(), "Bland": MANY.cumsum()}), "daily_series_deaths.csv")
    with pytest.warns(SirmacroWarning, match="whatever the file's name says"):
        assert read(file, country="Aland")["value"].tolist() == weeks(FEW)


# A table, the arguments, what the refusal says, the answer to it, and the counts.
REFUSED = {
    "a namesake": (STATES, {"country": "Mexico"}, "México is one of 3 regions", "--regions sum", weeks(7 * FEW)),
    "the namesake itself": (STATES, {"country": "Mexico"}, "México is one of 3", "--row México", weeks(FEW)),
    "states": (STATES, {}, "several series, by Estado", "--regions sum", weeks(7 * FEW)),
    "regions by number": (
        pd.concat([dated("new_cases", MANY).assign(fips=code) for code in (1001, 1003)]),
        {},
        "several series, by fips",
        "--regions sum",
        weeks(2 * MANY),
    ),
    "a blank region that is no total": (
        pd.concat([dated("new_cases", one).assign(state=name) for name, one in (("", FEW), ("Goa", MANY))]),
        {},
        "too small to be the whole",
        "--regions sum",
        weeks(FEW + MANY),
    ),
    "either kind of week": (
        by_week({"year": 2021, "epiweek": range(9, 14)}),
        {},
        "may be ISO weeks .* or epidemiological",
        "--weeks iso",
        weeks(MANY),
    ),
    "weeks with no year": (by_week({"iso_week": range(9, 14)}), {}, "but no year", "--year 2021", weeks(MANY)),
    "weeks over a new year": (
        by_week({"week": [51, 52, 53, 1, 2]}),
        {"start": "2020-12-14"},
        "but no year",
        "--year 2020",
        weeks(MANY),
    ),
    "a year beside a time": (by_week({"year": 2021, "t": range(9, 14)}), {}, "year beside", "--span week", weeks(MANY)),
    "Sundays that end weeks": (by_week({"date": SUNDAYS}), {}, "begin on Sundays", "--dated end", weeks(MANY)),
    "new, or a total": (
        pd.DataFrame({"week_start": MONDAYS, "cases": MANY.cumsum()[6::7]}),
        {},
        "as a total does",
        "--counts cumulative",
        weeks(MANY),
    ),
    "a tally with few ones": (dated("new_cases", FEW[FEW > 0]), {}, "may have had none", "--gaps zero", weeks(FEW)),
    "a short tally": (
        dated("new_cases", pd.Series([2, 3, 2, 4, 3], DAYS[[0, 1, 3, 4, 6]])),
        {},
        "may have had none",
        "--gaps zero",
        [14],
    ),
    "every third day": (
        dated("new_cases", pd.Series([30, 33, 28, 41], DAYS[[2, 5, 9, 13]])),
        {},
        "never on two days in a row",
        "--span since-last",
        [132],
    ),
    "thousands with a dot": (
        dated("casos nuevos", pd.Series(["850", "990", "1.120", "700", "900", "800", "640"], DAYS[:7])),
        {},
        "decimal or a thousands mark",
        "--decimal comma",
        [6000],
    ),
    "ages and their total": (
        pd.concat([dated("new_cases", k * MANY).assign(cl_age90=age) for age, k in ((9, 1), (19, 2), (0, 3))]),
        {},
        "several series, by cl_age90",
        "--row 0",
        weeks(3 * MANY),
    ),
    "a total that would be added in": (
        pd.concat([dated("new_cases", k * MANY).assign(sex=sex) for sex, k in (("M", 1), ("F", 2), ("Both", 3))]),
        {"duplicates": "sum"},
        "several series, by sex",
        "--row Both",
        weeks(3 * MANY),
    ),
    "equal counts reported on two days": (
        pd.concat([dated("new_cases", MANY).assign(reported=DAYS + pd.Timedelta(days=lag)) for lag in (1, 2)]),
        {},
        "differ by reported",
        "--duplicates sum",
        weeks(2 * MANY),
    ),
    "a list of people": (
        dated("new_cases", pd.Series(1, DAYS[:14].repeat(2))),
        {},
        "a list of people",
        "--duplicates sum",
        [14, 14],
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_advice_of_a_refusal_leads_to_the_right_series(cli, name):
    table, arguments, message, answer, expected = REFUSED[name]
    table.to_csv("counts.csv", index=False)
    flags = [
        f"--{key}={value}" for key, value in ({"start": START, "period": "week", "of": "cases"} | arguments).items()
    ]
    refused = cli("read", "counts.csv", *flags)
    assert refused.code == 2
    assert re.search(message, refused.err)
    assert options_named(answer) <= options_named(refused.err)
    values = cli("read", "counts.csv", *flags, *shlex.split(answer), "--json").json["values"]
    assert [row["value"] for row in values] == expected


def test_weeks_that_are_not_the_scenarios_name_the_start_that_fits(write):
    file = write(by_week({"MMWR Year": 2021, "MMWR Week": range(13, 18)}))
    with pytest.raises(InputError, match=r"begin on Sundays.*Set start = 2021-02-28"):
        read(file)
    assert read(file, start="2021-02-28")["value"].to_dict() == dict(enumerate(weeks(MANY), 4))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (dated("new_cases_7day_sum", MANY), "rolling sum"),
        (dated("weekly_cases", MANY), "rolling sum"),
        (dated("new_cases_per_million", MANY), "a rate"),
        (dated("age", MANY), "no column of numbers"),
        (by_week({"year": [2019, 2019, 2019, 2020, 2020], "week": [51, 52, 1, 2, 3]}), "week 1 follows week 52"),
    ],
)
def test_what_would_give_other_numbers_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read(table, of="cases")


def test_months_cover_their_days_and_fit_no_weeks(write):
    file = write(pd.DataFrame({"year": 2021, "time": [3, 4, 5], "time_unit": "monthly", "deaths": [9, 30, 4]}))
    with pytest.raises(InputError, match="use a daily scenario"):
        read(file)
    found = read(file, period="day")
    assert list(found[["last_period", "value"]].itertuples(name=None)) == [(0, 30, 9), (31, 60, 30), (61, 91, 4)]


def test_a_column_like_years_under_another_name_is_not_passed_over(write):
    table = by_week({"ejercicio": 2021, "week": range(9, 14)})
    with pytest.raises(InputError, match=r"'ejercicio' looks like the year.*head it `year`"):
        read(write(table))
    assert read(write(table.rename(columns={"ejercicio": "year"}))).index[0] == 0
    assert read(write(table), numbering="from-1").index[0] == 8


def test_last_days_that_fall_away_get_a_warning_with_its_remedy(write):
    file = write(dated("new_cases", (MANY * np.r_[np.ones(31), 0.6, 0.4, 0.2, 0]).round()))
    with pytest.warns(SirmacroWarning, match="may be incomplete.*set --to 2021-03-31"):
        read(file)
    with warnings.catch_warnings(action="error"):
        assert read(file, last="2021-03-31")["value"].tolist() == weeks(MANY)[:4]
        read(dated("new_cases", (3000 * 0.88 ** pd.Series(range(35), DAYS)).round()))  # an epidemic that ends
        read(dated("new_cases", MANY * (DAYS.day_of_week < 5)))  # an office that rests at weekends


def test_reports_that_tie_all_weeks_together_name_a_better_start(write):
    file = write(dated("total_cases", MANY.cumsum()[DAYS.day_of_week < 5]))
    with pytest.warns(SirmacroWarning, match="straddle.*Set start = 2021-02-27"):
        read(file)
    assert len(read(file, start="2021-02-27")) == 5


@pytest.mark.parametrize(
    ("written", "names"),
    [
        ("Russian Federation", ["RUS", "Russia", "Rusia"]),
        ("Turkey", ["TUR", "Türkiye"]),
        ("The United Kingdom", ["UK", "GB", "Reino Unido"]),
        ("Korea, South", ["South Korea", "KOR", "Republic of Korea"]),
        ("Cote d'Ivoire", ["Ivory Coast", "CIV"]),
        ("Bolivia (Plurinational State of)", ["bolivia"]),
        ("United_States_of_America", ["US", "USA"]),
    ],
)
def test_a_country_answers_to_its_codes_and_everyday_names(written, names):
    others = {"Korea, North": MANY, "Niger": MANY, "Ukraine": MANY}
    table = wide("country", {written: FEW} | others)
    for name in names:
        assert read(table, country=name, of="deaths")["value"].tolist() == weeks(FEW)


TOWN = sirmacro.load("us", {"population": 100_000, "horizon": 20, "start": START, "reports.cases.size": 5})


def test_estimate_takes_a_series_or_a_frame_with_all_its_arguments():
    def fitted(cases, **more):
        return sirmacro.estimate(TOWN, cases=cases, seed=1, workers=1, **more).tables["fit"]["count"].tolist()

    totals = pd.Series(np.cumsum(weeks(MANY)))
    assert fitted(totals, counts="cumulative") == fitted(totals.rename("total_cases")) == weeks(MANY)
    assert fitted(STATES, options=TableOptions(regions="sum")) == weeks(7 * FEW)
    with pytest.raises(InputError, match="counts is new, and cumulative in the options"):
        fitted(totals, counts="new", options=TableOptions(counts="cumulative"))


@pytest.mark.parametrize(
    "series",
    [
        MANY,
        MANY.tz_localize("America/Lima"),
        MANY.set_axis(DAYS.date),
        MANY.set_axis(ISO).astype("Int64"),
        MANY.groupby(DAYS.to_period("W")).sum(),
        MANY.resample("W").sum().rename_axis("week_end"),
        pd.concat({"Peru": MANY}, names=["country", "date"]),
    ],
)
def test_a_series_on_any_index_of_times(series):
    assert read(series, of="cases")["value"].tolist() == weeks(MANY)


@pytest.mark.parametrize(
    "option",
    [
        *({"sheet": "x"}, {"encoding": "utf-8"}, {"column": "x"}, {"row": "x"}, {"country": "Peru"}),
        *({"regions": "sum"}, {"first_total": "level"}, {"dated": "end"}, {"weeks": "iso"}, {"year": 2020}),
        *({"numbering": "from-1"}, {"span": "week"}, {"span": "month"}),
    ],
)
def test_no_option_is_ignored(option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(MANY, of="cases", **option)


def test_fit_and_policies_take_series_and_frames():
    days = pd.date_range(START, periods=140)
    wave = pd.Series(np.round(900 * np.exp(-(((np.arange(140) - 84) / 25) ** 2))), days)
    scenario = sirmacro.load("us", {"start": START, "horizon": 80})
    for cases in (wave, dated("total_cases", wave.cumsum())):
        assert sirmacro.fit(scenario, cases=cases).summary["peak_date"] == "2021-05-24"
    percent = pd.Series(np.repeat([10.0, 30.0], 7), DAYS[7:21])
    for path in (percent / 100, {"file": dated("tax", percent), "scale": 0.01}):
        taxed = scenario.replace({"policy.consumption_tax": path}).replace({"horizon": 60})
        assert taxed.policy.consumption_tax == pytest.approx((0, 0.1, 0.3))
        assert sirmacro.Scenario.from_dict(taxed.to_dict()).policy == taxed.policy
    assert scenario.replace({"policy.consumption_tax": pd.Series([0.1, 0.2])}).policy.consumption_tax == (0.1, 0.2)


def test_a_policy_by_week_may_be_dated_by_ends_or_numbered_from_one():
    def tax(table, **options):
        return TOWN.replace({"policy.consumption_tax": {"file": table, **options}}).policy.consumption_tax

    assert tax(pd.DataFrame({"week_end": SUNDAYS[:2], "tax": [0.1, 0.2]})) == (0.1, 0.2)
    numbered = pd.DataFrame({"week": [1, 2], "tax": [0.1, 0.2]})
    with pytest.warns(SirmacroWarning, match='numbering = "from-1"'):
        assert tax(numbered) == (0, 0.1, 0.2)
    assert tax(numbered, numbering="from-1") == (0.1, 0.2)
    assert tax(pd.DataFrame({"period": [0, 2], "tax": [0.1, 0.2]}), gaps="zero") == (0.1, 0, 0.2)


def test_the_command_prints_the_reading_and_writes_only_with_out(cli):
    CHILE.to_csv("chile.csv", index=False)
    assert "has cases and deaths. Choose with --of" in cli("read", "chile.csv").err
    printed = cli("read", "chile.csv", "--of", "deaths").out
    assert "Meaning: cumulative deaths" in printed
    assert f"it has {FEW.sum()} new deaths in all" in printed
    assert [path.name for path in Path().iterdir()] == ["chile.csv"]
    stated = shlex.split(printed.partition("To state this reading:")[2])
    assert cli("read", "chile.csv", *stated, "--out", "out").code == 0
    assert pd.read_csv("out/values.csv")["value"].tolist() == FEW.tolist()
    assert "values.png" in json.dumps([str(path) for path in Path("out").rglob("*")])


def plain_totals(folder):
    """By file: the arguments, the answers that its refusals ask for, and its totals by date as pandas reads them."""

    def totals(row, **how):
        return row.set_axis(pd.to_datetime(row.index, **how)).astype(float)

    africa = pd.read_csv(folder / "africa_cdc_daily_time_series_deaths.csv", index_col=0).iloc[:, 6:]
    mexico = pd.read_csv(folder / "deaths_confirmed_by_death_date_mx.csv", index_col=0)
    chile = pd.read_csv(folder / "TotalesNacionales.csv", index_col=0)
    who = pd.read_csv(folder / "WHO-COVID-19-global-data-weekly.csv", index_col=0).query("Country_code == 'BO'")
    brazil = pd.read_csv(folder / "cases-brazil-states.csv", index_col="data").query("estado == 'TOTAL'")
    return {
        "africa_cdc_daily_time_series_deaths.csv": ("Kenya", {}, totals(africa.loc["Kenya"])),
        "deaths_confirmed_by_death_date_mx.csv": ("Mexico", {"regions": "sum"}, totals(mexico.sum(), dayfirst=True)),
        "TotalesNacionales.csv": (None, {}, totals(chile.loc["Fallecidos"].dropna())),
        "WHO-COVID-19-global-data-weekly.csv": ("Bolivia", {}, totals(who["Cumulative_deaths"])),
        "cases-brazil-states.csv": ("Brazil", {}, totals(brazil["Obitos"])),
    }


def test_real_files_equal_a_plain_reading(public_data):
    for name, (country, answers, totals) in plain_totals(public_data).items():
        arguments = {"of": "deaths"} | ({"country": country} if country else {})
        if answers:
            with pytest.raises(InputError) as refusal:
                sirmacro.read(public_data / name, **arguments)
            assert answers.keys() <= options_named(refusal.value)
        found = sirmacro.read(public_data / name, **arguments, **answers).set_index("last_date")["value"]
        assert found.cumsum().to_dict() == totals.to_dict(), name
