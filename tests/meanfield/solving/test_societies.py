"""The mean field with splits, dependants, settings and mixing."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import meanfield
from benchmarks.economies import in_regions, with_sixteen_ages
from meanfield.numerics import reproduction
from meanfield.results.equilibrium import solution_of
from tests.helpers.societies import dense_mixing, society

EXPECTED = json.loads(Path(__file__).with_name("societies.json").read_text())  # from an independent solver
TWINS = {"splits.twin": {"a": {"share": 0.3}, "b": {"share": 0.7}}}
REGIONS = {
    "splits.region": {
        "north": {"share": 0.25, "outside_income": 20, "compliance": 0.4, "disease": {"initial_share": 0.004}},
        "south": {"share": 0.75, "caution": 2, "earning": 0.6},
    },
    "mixing.travel": {"by": "region", "matrix": [[9, 1], [0.4, 5]]},
    "mixing.classes": {"by": "group", "channels": ["formal", "leisure"], "within": 0.5},
    "policy": {"consumption_tax": 0.3, "onsite_restriction": 0.2, "transfer": {"to": ["informal_low"], "amount": 2}},
    "horizon": 80,
}


@pytest.fixture(scope="module")
def everything():
    return meanfield.solve(society("families", REGIONS))


@pytest.mark.parametrize("name", EXPECTED)
def test_it_meets_an_independent_solver_from_a_cold_start(name):
    summary = meanfield.solve(society(name)).summary
    assert {key: summary[key] for key in EXPECTED[name]} == pytest.approx(EXPECTED[name], abs=1e-9)


def test_it_meets_the_figures_stored_for_other_authors_models():
    regions, ages = (meanfield.solve(society(name)).summary for name in ("crucini", "giagheddu"))
    ours = [
        regions[name] for name in ("peak_infected", "peak_infected.region.r1", "peak_infected.region.r11", "deaths")
    ]
    assert ours == pytest.approx([0.0254298, 0.0222521, 0.0272377, 0.00389585], rel=1e-5)
    ours = [ages[name] for name in ("peak_infected", "attack_rate.age.young", "attack_rate.age.old")]
    assert ours == pytest.approx([0.06301231, 0.612027, 0.285005], rel=1e-5)


@pytest.mark.parametrize("mixing", [{}, {"mixing.apart": {"by": "twin", "within": 0.9}}])
@pytest.mark.parametrize("preset", ["developing", "testing", "families"])
def test_a_split_into_identical_levels_changes_nothing(preset, mixing):
    whole = meanfield.solve(meanfield.load(preset, {"horizon": 80}))
    split = meanfield.solve(whole.scenario.replace(TWINS | mixing))
    for name in whole.summary.keys() - {"max_residual"}:
        assert split.summary[name] == pytest.approx(whole.summary[name], abs=1e-8, rel=1e-9), name
    np.testing.assert_allclose(split.series("infected.twin.a"), 0.3 * whole.series("infected"), atol=1e-9)


def test_many_loads_are_solved_without_their_derivatives():
    """In `testing` the wary can be infectious, so each region's load on each channel is an unknown."""
    whole = meanfield.solve(meanfield.load("testing", {"horizon": 60}))
    levels = {f"r{number}": {"share": 1 / 40} for number in range(40)}
    split = meanfield.solve(
        whole.scenario.replace({"splits.region": levels, "mixing.a": {"by": "region", "within": 0.9}})
    )
    np.testing.assert_allclose(split.series("output"), whole.series("output"), rtol=1e-8)


def test_spending_is_output_plus_outside_income(everything):
    people = everything.groups.query("state != 'dead'")
    from_abroad = 20 * people.query("region == 'north'").groupby("period")["mass"].sum()
    sectors = everything.sectors
    excess = ((sectors["consumption"] - sectors["output"]) * sectors["price"]).groupby(sectors["period"]).sum()
    np.testing.assert_allclose(excess, from_abroad, rtol=1e-9)
    assert everything.max_residual < 1e-9


def test_dependants_get_their_support_out_of_the_workers_pay(everything):
    paths = everything.paths.loc[30]
    people = everything.groups.query("period == 30 and group == 'formal_low' and state != 'dead'")
    pay = people["income"] - paths["rebate"] - 20 * (people["region"] == "north")
    works = people["age"] == "adult"
    mean_kept = np.average(pay[works], weights=people["mass"][works])
    np.testing.assert_allclose(pay[people["age"] == "child"], 0.5 * mean_kept)
    np.testing.assert_allclose(pay[people["age"] == "old"], 0.8 * mean_kept)
    assert not people["hours"][~works].any()


def test_every_cell_meets_the_hours_of_its_jobs_before_the_epidemic():
    calm = meanfield.solve(
        society("families", REGIONS | {"policy": None, "horizon": 2, "caution": 0}).replace(
            {"disease.initial_share": 0, "splits.region.north.disease": None}
        )
    )
    np.testing.assert_allclose(calm.groups.query("age == 'adult' and state == 'susceptible'")["hours"], 48)


def by_cell(table, column, state, period=30):
    return table.query("period == @period and state == @state")[column].to_numpy()


def pressures(equilibrium, period=30):
    """X by channel and cell, from the tables and a dense M. The sick do not fear, so they are fully present."""
    scenario = equilibrium.scenario
    shares = solution_of(equilibrium).catalog.cell_shares
    sick = by_cell(equilibrium.groups, "mass", "infectious", period)
    found = {}
    for channel, matrix in dense_mixing(scenario, shares).items():
        kind, _, sector = channel.partition(".")
        activity = 1.0
        if sector:
            column = "consumption" if kind == "consumption" else "onsite_hours"
            activity = by_cell(equilibrium.choices.query("sector == @sector"), column, "infectious", period)
        found[channel] = equilibrium.calibration["transmission"][channel] * matrix @ (sick * activity)
    return found


def test_infections_follow_the_dense_matrix_of_cells(everything):
    at_risk = by_cell(everything.groups, "mass", "susceptible")
    for channel, pressure in pressures(everything).items():
        kind, _, sector = channel.partition(".")
        new = everything.infections.query("period == 30 and channel == @channel")["new_infections"].to_numpy()
        if sector:
            column = "consumption" if kind == "consumption" else "onsite_hours"
            pressure = pressure * by_cell(everything.choices.query("sector == @sector"), column, "susceptible")
        if channel == "leisure":
            assert (new < at_risk * pressure).all()
        else:
            np.testing.assert_allclose(new, at_risk * pressure, rtol=1e-9)


@pytest.mark.parametrize(("age", "region"), [("adult", "north"), ("adult", "south"), ("old", "south")])
def test_nobody_gains_by_deviating(everything, age, region):
    """A general optimiser, given prices, pressures and values alone, finds a formal high-skilled cell's choices."""
    scenario, t = everything.scenario, 30
    table = everything.groups
    cells = table.query("period == 0 and state == 'dead'").reset_index()
    (g,) = cells.query("group == 'formal_high' and age == @age and region == @region").index
    level = scenario.splits["region"][region]
    at_stake = by_cell(table, "value", "susceptible", t + 1) - by_cell(table, "value", "infectious", t + 1)
    fear = level.caution * everything.calibration["discount"] * at_stake[g]
    risk = {channel: fear * pressure[g] for channel, pressure in pressures(everything).items()}
    paths = everything.paths.loc[t]
    prices = everything.sectors.query("period == @t")["price"].to_numpy() * (
        1 + 0.3 * level.compliance * np.array([1, 0.3])
    )

    alive = table.query("period == @t and group == 'formal_high' and state != 'dead'").groupby("age")["mass"].sum()
    kept = alive["adult"] / (alive["adult"] + 0.5 * alive["child"] + 0.8 * alive["old"])
    (wage,) = everything.wages.query("period == @t and sector == 'formal' and skill == 'high'")["wage"]
    pay = kept * (0.85 - paths["transfer_tax"]) * wage * level.earning * np.array([1 - 0.2 * level.compliance, 0.656])
    disutility = np.array(everything.calibration["disutility"][f"formal_high/adult/{region}"])
    works = age == "adult"
    unearned = paths["rebate"] + level.outside_income if works else by_cell(table, "income", "susceptible")[g]

    def goods_and_loss(choice):
        formal_share, presence, *hours = choice
        hours = 40 * np.array(hours) * works
        goods = (unearned + pay @ hours) * np.array([formal_share, 1 - formal_share]) / prices
        enjoyed = [0.55, 0.45] @ np.log(goods) - disutility @ hours**2 / 2 - 0.3 * (1 - presence) ** 2
        risked = [risk["consumption.formal"], risk["consumption.informal"]] @ goods
        return goods, hours, risked + risk["work.formal"] * hours[0] + risk["leisure"] * presence - enjoyed

    bounds = [(0.01, 0.99), (0, 1), (0, 3), (0, 3)]
    best = optimize.minimize(lambda choice: goods_and_loss(choice)[2], [0.5] * 4, bounds=bounds, tol=1e-14).x
    goods, hours, _ = goods_and_loss(best)
    own = everything.choices.query(
        "period == @t and state == 'susceptible' and group == 'formal_high' and age == @age and region == @region"
    )
    assert goods == pytest.approx(own["consumption"].to_numpy(), rel=1e-4)
    assert hours == pytest.approx(own[["onsite_hours", "remote_hours"]].to_numpy()[0], rel=1e-4)
    new = everything.infections.query("period == @t and channel == 'leisure'")["new_infections"].to_numpy()
    presence = new / by_cell(table, "mass", "susceptible") / pressures(everything)["leisure"]
    assert best[1] == pytest.approx(presence[g], abs=1e-4)


def test_a_region_with_no_travel_is_never_reached():
    equilibrium = meanfield.solve(meanfield.load("regions", {"mixing.travel.within": 1}))
    assert equilibrium.summary["attack_rate.region.capital"] > 0.4
    assert not equilibrium.series("infected.region.coast").any()
    assert np.isnan(equilibrium.summary["arrival_period.region.coast"])


def test_the_disease_arrives_with_a_levels_first_whole_case():
    equilibrium = meanfield.solve(meanfield.load("regions", {"population": 10_000}))
    period = int(equilibrium.summary["arrival_period.region.islands"])
    before, then = 10_000 * equilibrium.series("ever_infected.region.islands")[[period - 1, period]]
    assert before < 1 <= then
    assert equilibrium.summary["arrival_period.region.capital"] == 0


def test_a_start_can_be_given_by_level():
    equilibrium = meanfield.solve(meanfield.load("regions"), initial={"region.islands": {"infectious": 0.02}})
    assert equilibrium.series("infected")[0] == equilibrium.series("infected.region.islands")[0] == pytest.approx(0.001)


def test_a_matrixs_scale_is_irrelevant():
    home = np.array(society("families").mixing["home"].matrix)
    one, other = (meanfield.solve(society("families", {"mixing.home.matrix": scale * home})) for scale in (1, 300))
    np.testing.assert_allclose(one.series("infected"), other.series("infected"), atol=1e-11)


@pytest.mark.parametrize("imports", [None, {"per_infected": 0.1}])
def test_the_true_reproduction_number_is_the_one_asked_for_and_gives_the_early_growth(imports):
    changes = {"transmission.reproduction_number": 1.7, "transmission.imports": imports, "disease.initial_share": 1e-14}
    equilibrium = meanfield.solve(society("families", changes))
    assert equilibrium.summary["reproduction_number"] == pytest.approx(1.7, rel=1e-9)
    infected = equilibrium.series("infected")
    assert infected[41] / infected[40] == pytest.approx(1 + 0.7 * 7 / 18, rel=1e-5)


def test_arnoldis_method_meets_the_whole_matrix(monkeypatch):
    scenario = with_sixteen_ages(in_regions(meanfield.load("us", {"horizon": 12}), 5, 0.9999))
    by_arnoldi = meanfield.solve(scenario).paths["reproduction_number"]
    monkeypatch.setattr(reproduction, "MOST_FORMED", 100)
    np.testing.assert_allclose(meanfield.solve(scenario).paths["reproduction_number"], by_arnoldi, rtol=1e-8)


def test_the_levels_of_each_split_add_up_to_the_whole(everything):
    for _, rows in everything.levels.groupby("split"):
        sums = rows.groupby("period")[["infected", "dead", "consumption", "via.school"]].sum()
        np.testing.assert_allclose(sums, everything.paths[sums.columns], atol=1e-12)


def test_who_infects_whom_adds_up_to_each_levels_infections(everything):
    pairs = everything.who_infects_whom("age")
    assert pairs.query("channel == 'school' and infector_age == 'old'")["infections"].sum() == 0
    for age, infections in pairs.groupby("age")["infections"].sum().items():
        assert infections == pytest.approx(everything.series(f"new_infections.age.{age}")[:-1].sum())


def test_another_period_keeps_outside_income_and_the_value_of_a_setting():
    """Utility is a period's log of consumption, whatever its length, so a value beside it does not scale."""
    weekly = society("giagheddu", {"horizon": 10, "transmission.settings.parks": {"share": 0.2, "value": 0.3}})
    by_week, by_day = (solution_of(meanfield.solve(weekly.with_period(period))) for period in ("week", "day"))
    for name in ("consumption.age.old", "consumption.age.young"):
        assert 7 * by_day.catalog.level_before(name) == pytest.approx(by_week.catalog.level_before(name))
    assert by_day.scenario.transmission.settings["parks"].value == 0.3
