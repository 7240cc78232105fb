import datetime
import re

import numpy as np
import pandas as pd
import pytest

import experiments
import meanfield
from experiments.papers.india.cases import DATA
from experiments.studies.data.files import Files, Levels
from meanfield import InputError, SirmacroWarning, TableOptions
from meanfield.results.equilibrium import solution_of
from meanfield.tables.waves import first_peak
from tests.conftest import solved
from tests.helpers.measures import measure

MONTHLY = {
    "steps": [
        ["2020-03-17", 0.6],
        ["2020-04-01", 0.7],
        ["2020-05-01", 0.4],
        ["2020-06-01", 0],
        ["2020-07-01", 0.2],
        ["2020-08-01", 0],
    ]
}
TRUTH = {"policy.onsite_restriction": MONTHLY, "transmission.r0": 2.0, "horizon": 250}
INDIA = meanfield.load("india", {"horizon": 250})


def write_mobility(equilibrium, groups, path):
    share = sum(equilibrium.scenario.groups[group].share for group in groups)
    hours, dead = (sum(equilibrium.series(f"{name}.{group}") for group in groups) for name in ("onsite_hours", "dead"))
    before = sum(solution_of(equilibrium).catalog.level_before(f"onsite_hours.{group}") for group in groups) / share
    changes = np.repeat(100 * (hours / (share - dead) / before - 1), equilibrium.scenario.period_days)
    pd.DataFrame(
        {"date": pd.date_range(equilibrium.scenario.start, periods=len(changes)), "workplaces": changes}
    ).to_csv(path, index=False)


def peak_date(equilibrium):
    return equilibrium.paths["date"][equilibrium.summary["peak_period"]].date()


@pytest.mark.parametrize(("preset", "where"), [("developing", ["work", "consumption"]), ("peru", ["work"])])
def test_a_closure_comes_back_from_everybodys_hours_and_the_answer_says_whose(tmp_path, preset, where):
    levels = [0] * 4 + [0.6] * 8 + [0] * 3 + [0.35] * 5
    others = {"start": "2020-03-02", "horizon": 30, "policy.measures.crowds": measure("closure", 0.1, "random")}
    truth = solved(preset, others | {"policy.measures.lockdown": measure("closure", levels, where)})
    write_mobility(truth, list(truth.scenario.groups), tmp_path / "mobility.csv")
    own = measure("closure", 0, where) if preset == "peru" else None
    unknown = truth.scenario.replace({"policy.measures.lockdown": own})
    study = experiments.fit(unknown, instrument="closure", mobility=tmp_path / "mobility.csv")
    np.testing.assert_allclose(study.summary["policy"], levels + [0] * 10, atol=1e-5)
    assert study.summary["hours_of"] == list(truth.scenario.groups)
    assert study.findings[1].startswith("Mobility is matched to the onsite hours of everybody.")


def test_mobility_from_the_model_gives_back_its_path_and_r0(tmp_path):
    truth = solved("india", TRUTH)
    write_mobility(truth, ["high"], tmp_path / "mobility.csv")
    exact = experiments.fit(INDIA.replace({"transmission.r0": 2.0}), mobility=tmp_path / "mobility.csv").summary
    np.testing.assert_allclose(exact["policy"], truth.series("onsite_restriction"), atol=1e-6)
    assert exact["r0"] == pytest.approx(2.0, abs=1e-12)

    both = experiments.fit(INDIA, mobility=tmp_path / "mobility.csv", peak=peak_date(truth), last="2020-05-31").summary
    assert both["peak_period"] == truth.summary["peak_period"]
    np.testing.assert_allclose(both["policy"][:76], truth.series("onsite_restriction")[:76], atol=1e-3)


def test_a_peak_from_the_model_gives_back_its_r0_to_within_the_day():
    truth = solved("india", TRUTH)
    found = experiments.fit(INDIA.replace({"policy.onsite_restriction": MONTHLY}), peak=peak_date(truth)).summary["r0"]
    day_later = experiments.fit(
        INDIA.replace({"policy.onsite_restriction": MONTHLY}), peak=peak_date(truth) + datetime.timedelta(1)
    ).summary["r0"]
    assert abs(found - 2.0) <= 0.51 * (found - day_later) < 0.01


@pytest.mark.thorough
def test_income_from_the_model_gives_back_its_monthly_path_and_r0(tmp_path):
    truth = solved("india", TRUTH)
    daily = truth.paths.set_index("date")["output_change"].reindex(
        pd.date_range("2020-03-01", "2020-10-31"), fill_value=0
    )
    (100 * daily.resample("MS").mean()).rename_axis("month").rename("income").to_csv(tmp_path / "income.csv")
    fitted = experiments.fit(INDIA.replace({"transmission.r0": 2.0}), income=tmp_path / "income.csv")
    np.testing.assert_allclose(fitted.summary["policy"], truth.series("onsite_restriction"), atol=1e-6)
    both = experiments.fit(INDIA, income=tmp_path / "income.csv", peak=peak_date(truth)).summary
    assert both["r0"] == pytest.approx(2.0, abs=0.01)
    np.testing.assert_allclose(both["policy"], truth.series("onsite_restriction"), atol=0.03)


def test_mobility_and_output_from_the_model_give_back_the_pass_through(tmp_path):
    truth = solved("india", TRUTH)
    write_mobility(truth, ["high"], tmp_path / "mobility.csv")
    hours = pd.read_csv(tmp_path / "mobility.csv")
    hours.assign(workplaces=hours["workplaces"] / 0.8).to_csv(tmp_path / "mobility.csv", index=False)
    output = truth.paths.set_index("date")["output_change"]["2020-04":"2020-07"].resample("MS").mean()
    (100 * output).rename_axis("month").rename("income").to_csv(tmp_path / "income.csv")
    scenario = INDIA.replace({"transmission.r0": 2.0})
    both = experiments.fit(scenario, mobility=tmp_path / "mobility.csv", income=tmp_path / "income.csv")
    assert both.summary["pass_through"] == pytest.approx(0.8, abs=1e-5)
    assert both.tables["output"].index.tolist() == ["2020-04", "2020-05", "2020-06", "2020-07"]
    given = experiments.fit(scenario, mobility=tmp_path / "mobility.csv", pass_through=0.8).summary
    np.testing.assert_allclose(given["policy"], truth.series("onsite_restriction"), atol=1e-6)


def test_days_are_averaged_into_weeks_and_the_written_scenario_runs(cli):
    weekly = {"start": "2020-03-02", "horizon": 40, "transmission.r0": 1.6}
    truth = solved("developing", weekly | {"policy.onsite_restriction": {"steps": [[2, 0.6], [9, 0.3], [20, 0]]}})
    write_mobility(truth, ["formal_high"], "mobility.csv")
    table = pd.read_csv("mobility.csv")
    table.assign(workplaces=table["workplaces"] + np.tile([3, -1, -1, -1, -1, -1, 2], 40)).to_csv(
        "mobility.csv", index=False
    )
    settings = [word for key, value in weekly.items() for word in ("--set", f"{key}={value}")]
    fitted = cli(
        "fit",
        "developing",
        *settings,
        "--mobility",
        "mobility.csv",
        "--group",
        "formal_high",
        "--out",
        "fitted",
        "--json",
    ).json
    np.testing.assert_allclose(fitted["policy"], truth.series("onsite_restriction"), atol=1e-6)
    assert cli("solve", "fitted/scenario.toml", "--json").json["welfare"] == pytest.approx(fitted["welfare"], abs=1e-7)


@pytest.fixture
def mobility(tmp_path):
    path = tmp_path / "mobility.csv"
    path.write_text("country,date,workplaces\n" + "".join(f"India,2020-04-{day:02},-90\n" for day in range(1, 22)))
    return path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": TableOptions(country="Indai")}, "no country 'Indai'. Did you mean 'India'"),
        ({"first": "2025-01-01"}, "outside the horizon"),
        ({"first": "2020-06-01"}, "covers 2020-04-01 to 2020-04-21"),
        ({"first": "2020-04-09", "last": "2020-04-02"}, "Swap the dates"),
        ({"first": "1/4/2020"}, "like 2020-03-17"),
        ({"peak": "2023-01-01"}, "not inside the horizon"),
        ({"peak": "2020-03-19", "mobility": None}, "No r0 puts the peak in period 2"),
        ({"groups": ["hihg"]}, "Did you mean 'high'"),
        ({"counts": "new"}, "--counts goes with --cases"),
        ({"pass_through": 1.5}, "below 0. Use at most 1.10"),
        ({"options": {"cases": TableOptions(column="x")}}, "no such file is read"),
        ({"options": TableOptions(sheet="x")}, "not a workbook"),
        ({"mobility": None}, "nothing to fit"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(mobility, arguments, message):
    with pytest.raises(InputError, match=message):
        experiments.fit(INDIA, **{"mobility": mobility} | arguments)


def test_a_target_out_of_reach_and_dates_past_the_horizon_give_warnings(mobility):
    scenario = meanfield.load("developing", {"start": "2020-03-04", "horizon": 30})
    study = experiments.fit(scenario, mobility=mobility, last="2030-01-01")
    assert study.summary["unreached_periods"].tolist() == [4, 5, 6]
    with pytest.warns(SirmacroWarning) as caught:
        experiments.fit(scenario, mobility=mobility, last="2030-01-01")
    assert all(any(text in str(w.message) for w in caught) for text in ("cannot be reached", "outside the horizon"))


def test_where_a_restriction_cannot_move_hours_the_tax_is_fitted_or_it_is_refused(mobility):
    peru = meanfield.load("peru", {"start": "2020-03-04"})
    with pytest.raises(InputError, match="cannot lower the onsite hours"):
        experiments.fit(peru, mobility=mobility, instrument="onsite_restriction")
    with pytest.warns(SirmacroWarning, match="consumption tax is fitted instead"):
        assert experiments.fit(peru, mobility=mobility).summary["instrument"] == "consumption_tax"


def test_a_policy_beyond_belief_or_cut_off_by_the_files_end_gets_a_warning(mobility):
    def warnings_of(scenario, **arguments):
        with pytest.warns(SirmacroWarning) as caught:
            experiments.fit(scenario, mobility=mobility, **arguments)
        return " ".join(str(warning.message) for warning in caught)

    peru = meanfield.load("peru", {"start": "2020-03-04"})
    assert re.search("beyond belief.*to zero on 2020-04-22, only because the file ends", warnings_of(peru))
    assert not re.search("beyond belief|file ends", warnings_of(peru, pass_through=0.3, last="2020-04-14"))


def test_active_cases_come_from_three_files_and_their_first_wave(tmp_path):
    days = np.arange(240)
    active = 1e4 * np.exp(-(((days - 110) / 25) ** 2)) + 3e4 * np.exp(-(((days - 215) / 10) ** 2))
    header = ",".join(f"{date.month}/{date.day}/20" for date in pd.date_range("2020-03-17", periods=len(days)))
    for kind, counts in {"confirmed": active + 1010 * days, "deaths": 10 * days, "recovered": 1000 * days}.items():
        (tmp_path / f"series_{kind}_global.csv").write_text(
            f"Province/State,Country/Region,{header}\n,India,{','.join(map(str, counts.round()))}\n"
        )
    assert experiments.fit(INDIA, cases=tmp_path / "series_confirmed_global.csv").summary["peak_period"] == 110
    (tmp_path / "series_recovered_global.csv").unlink()
    with pytest.raises(InputError, match="--recovered"):
        experiments.fit(
            INDIA, cases=tmp_path / "series_confirmed_global.csv", deaths=tmp_path / "series_deaths_global.csv"
        )


def test_indias_real_mobility_gives_the_shipped_lockdown(public_data):
    path, india = public_data / "google_mobility_india_national_2020.csv", meanfield.load("india")
    study = experiments.fit(india, mobility=path, first="2020-03-24", last="2020-12-31")
    table = study.tables["fit"].query("onsite_restriction > 0")
    google = pd.read_csv(path, parse_dates=["date"], index_col="date")["workplaces_percent_change_from_baseline"]
    np.testing.assert_allclose(table["model"], google[table["date"]] / 100, atol=1e-6)
    shipped = meanfield.solve(india.replace({"policy.onsite_restriction": {"file": DATA / "india_lockdown_1.csv"}}))
    np.testing.assert_allclose(study.summary["policy"], shipped.series("onsite_restriction"), atol=1e-8)
    assert study.summary["r0"] == pytest.approx(1.739)


def test_indias_real_cases_peak_on_17_september(public_data):
    study = experiments.fit(meanfield.load("india"), cases=public_data / "time_series_covid19_confirmed_global.csv")
    assert (study.summary["peak_date"], study.summary["peak_period"]) == ("2020-09-17", 184)


@pytest.mark.parametrize("preset", ["developing", "peru"])
def test_perus_real_mobility_fits_from_its_national_rows(public_data, preset):
    path = public_data / "2020_PE_Region_Mobility_Report.csv"
    study = experiments.fit(meanfield.load(preset, {"start": "2020-03-06"}), mobility=path)
    rows = pd.read_csv(path, parse_dates=["date"], index_col="date").query("sub_region_1.isna() and metro_area.isna()")
    july = rows["workplaces_percent_change_from_baseline"]["2020-07-03":"2020-07-09"].mean() / 100
    assert study.tables["fit"].set_index("date")["model"]["2020-07-03"] == pytest.approx(july, abs=1e-6)


@pytest.mark.parametrize("instrument", [None, "closure"])
def test_perus_real_mobility_and_output_together(public_data, instrument):
    files = {"mobility": "2020_PE_Region_Mobility_Report.csv", "income": "peru_output_2020.csv"}
    peru = meanfield.load("peru", {"start": "2020-03-06"})
    tables = experiments.fit(
        peru, instrument=instrument, **{role: public_data / name for role, name in files.items()}
    ).tables
    months = tables["output"]
    assert len(months) == 5
    assert (months["model"] - months["data"]).abs().max() < 0.08
    assert tables["paths"]["onsite_hours_change"].min() < -0.3


@pytest.mark.parametrize(("country", "row"), [("India", "driving"), ("Italy", "transit"), ("México", "walking")])
def test_apples_mobility_is_what_pandas_reads(public_data, country, row):
    path = public_data / "applemobilitytrends.csv"
    found = Files(TableOptions(country=country, column=row), "scenario", None).changes("mobility", Levels(path))
    rows = pd.read_csv(path).query(
        "(region == @country or alternative_name == @country) and transportation_type == @row"
    )
    np.testing.assert_allclose(found.values, rows.iloc[0, 4:].astype(float).dropna() / 100 - 1, atol=1e-12)


def real_new_cases(folder, name, country):
    if name.startswith("WHO"):
        table = pd.read_csv(folder / name, skipinitialspace=True, parse_dates=[0], index_col=0)
        return table.query("Country == @country")["New_cases"]
    if name.startswith("ecdc"):
        table = pd.read_csv(folder / name, sep=";", parse_dates=[0], dayfirst=True, index_col=0).sort_index()
        return table.query("countriesAndTerritories == @country")["cases"]
    return pd.read_csv(folder / name, parse_dates=[1], index_col=1)["Daily Confirmed"]


@pytest.mark.parametrize(
    ("name", "country", "wave_ends"),
    [
        *(("WHO-COVID-19-global-data.csv", country, "2020-10") for country in ("Algeria", "India", "Peru")),
        *(("ecdc_geographic_distribution.csv", country, "2020-09") for country in ("Algeria", "Italy", "Peru")),
        ("ecdc_geographic_distribution.csv", "India", "2020-12"),
        ("covid19india_case_time_series.csv", "India", "2021-01"),
    ],
)
def test_a_real_first_wave_is_within_a_week_of_the_seven_day_means(public_data, name, country, wave_ends):
    curve = Files(TableOptions(country=country), "scenario", None).cases(public_data / name, None, None, None)
    expected = real_new_cases(public_data, name, country).rolling(7, center=True).mean()[:wave_ends].idxmax()
    assert abs((first_peak(curve, datetime.date(2020, 1, 1), datetime.date(2022, 1, 1)) - expected.date()).days) <= 7


def test_argentinas_first_wave_outlasts_whos_file(public_data):
    with pytest.raises(InputError, match="the file ends on 2020-10-06, before the first wave does"):
        experiments.fit(INDIA, cases=public_data / "WHO-COVID-19-global-data.csv", options=TableOptions(country="AR"))


@pytest.mark.parametrize(
    ("lockdown", "cause"),
    [
        (measure("closure", 0.3, "work") | {"when": {"above": 0.02, "periods": 8}}, "a measure with a when"),
        (measure("closure", 0.3, "random"), "closes no work and no shops"),
    ],
)
def test_a_closure_that_cannot_be_fitted_says_why(tmp_path, lockdown, cause):
    truth = solved("peru", {"start": "2020-03-02", "horizon": 30})
    write_mobility(truth, list(truth.scenario.groups), tmp_path / "mobility.csv")
    scenario = truth.scenario.replace({"policy.measures.lockdown": lockdown})
    with pytest.raises(meanfield.InputError, match=cause):
        experiments.fit(scenario, instrument="closure", mobility=tmp_path / "mobility.csv")
