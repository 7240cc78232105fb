"""What must hold in any equilibrium, checked from the public tables with the equations written out again."""

import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meanfield
from benchmarks.courses import random_course
from benchmarks.economies import random_scenario
from meanfield.numerics import marching, search
from meanfield.results.equilibrium import solution_of
from meanfield.scenario.course import course_of
from meanfield.scenario.policy.paths import levels_and_slope
from tests.conftest import random_equilibrium, solved

economies = st.builds(
    random_equilibrium, st.integers(0, 10**6), st.just(40), st.sampled_from([random_course, random_scenario])
)


def people_and_choices(equilibrium):
    return equilibrium.choices.merge(equilibrium.groups[["period", "group", "state", "mass"]])


@given(economies)
@settings(max_examples=25)
@pytest.mark.thorough
def test_people_are_conserved_markets_clear_and_the_budget_balances(equilibrium):
    """Together, because solving is most of the cost."""
    assert_people_are_conserved(equilibrium)
    assert_markets_clear_and_firms_pay_marginal_products(equilibrium)
    assert_the_governments_budget_balances(equilibrium)


def assert_people_are_conserved(equilibrium):
    masses = equilibrium.groups.pivot_table("mass", "period", "group", aggfunc="sum")
    for name, group in equilibrium.scenario.groups.items():
        np.testing.assert_allclose(masses[name], group.share, atol=1e-12)
    assert (equilibrium.groups["mass"] >= 0).all()
    if not equilibrium.scenario.disease.states:
        new = equilibrium.infections.groupby("period")["new_infections"].sum()
        np.testing.assert_allclose(-np.diff(equilibrium.paths["susceptible"]), new[:-1], atol=1e-12)


def assert_markets_clear_and_firms_pay_marginal_products(equilibrium):
    table = people_and_choices(equilibrium)
    demand = (table["mass"] * table["consumption"]).groupby([table["period"], table["sector"]]).sum().unstack()
    for name, sector in equilibrium.scenario.sectors.items():
        own = equilibrium.wages[equilibrium.wages["sector"] == name]
        labor, wages = (own.pivot(index="period", columns="skill", values=column) for column in ("labor", "wage"))
        weights, delta = sector.skill_weights or {"any": 1}, sector.skill_elasticity
        index = sum(w ** (1 / delta) * labor[s] ** (1 - 1 / delta) for s, w in weights.items()) ** (delta / (delta - 1))
        output = equilibrium.calibration["productivity"][name] * index**sector.returns
        np.testing.assert_allclose(demand[name], output, rtol=1e-8)
        price = equilibrium.sectors[equilibrium.sectors["sector"] == name]["price"].to_numpy()
        for skill, weight in weights.items():
            product = sector.returns * output / index * (weight * index / labor[skill]) ** (1 / delta)
            np.testing.assert_allclose(wages[skill], price * product, rtol=1e-8)


def assert_the_governments_budget_balances(equilibrium):
    scenario, paths = equilibrium.scenario, equilibrium.paths
    sales = equilibrium.sectors.assign(value=lambda t: t["price"] * t["output"]).pivot_table(
        "value", "period", "sector"
    )
    wages = equilibrium.wages.assign(value=lambda t: t["wage"] * t["labor"]).pivot_table(
        "value", "period", "sector", aggfunc="sum"
    )
    shared = sum(
        s.enforcement * paths["consumption_tax"] * sales[name] + s.labor_tax * wages[name] + sales[name] - wages[name]
        for name, s in scenario.sectors.items()
    )
    tolerance = 1e-9 * equilibrium.calibration["output"]
    np.testing.assert_allclose(paths["rebate"] * (1 - paths["dead"]), shared, atol=tolerance)
    to = scenario.policy.transfer.to if scenario.policy.transfer else ()
    recipients = sum(scenario.groups[name].share - equilibrium.series(f"dead.{name}") for name in to)
    registered = sum(wages[name] for name, sector in scenario.sectors.items() if sector.registered)
    np.testing.assert_allclose(paths["transfer"] * recipients, paths["transfer_tax"] * registered, atol=tolerance)


class Household:
    """One person's problem in one period, from the definitions."""

    def __init__(self, equilibrium, t, name, state):
        scenario, self.state = equilibrium.scenario, state
        self.scenario, self.group, self.calibration = scenario, scenario.groups[name], equilibrium.calibration
        self.disutility, now = np.array(self.calibration["disutility"][name]), equilibrium.paths.iloc[t]
        table = people_and_choices(equilibrium).query("period == @t")
        own = table.query("group == @name and state == @state").set_index("sector")
        self.law = Law(equilibrium, t, name)
        stages, stage = course_of(scenario).by_cell, self.law.stages[state]
        spread = table["mass"] * [
            stages[g][s].infectiousness for g, s in zip(table["group"], table["state"], strict=True)
        ]
        spread *= 1 + self.law.level(scenario.transmission.change)
        self.goods = own["consumption"].to_numpy()
        self.hours = np.array(
            [own["remote_hours" if job.remote else "onsite_hours"][job.sector] for job in self.group.jobs]
        )

        sectors, rates = scenario.sectors, self.calibration["transmission"]
        prices = equilibrium.sectors.query("period == @t")["price"].to_numpy()
        self.prices = prices * [1 + sector.enforcement * now["consumption_tax"] for sector in sectors.values()]
        wages = equilibrium.wages.query("period == @t").set_index(["sector", "skill"])["wage"]
        self.pay = np.array(
            [
                (1 - (s := sectors[job.sector]).labor_tax - s.registered * now["transfer_tax"])
                * wages[job.sector, self.group.skill if s.skill_weights else "any"]
                * job.efficiency
                * (stage.remote_productivity if job.remote else stage.productivity)
                * (1 if job.remote else 1 - s.enforcement * now["onsite_restriction"])
                for job in self.group.jobs
            ]
        )
        transfer = scenario.policy.transfer
        self.unearned = now["rebate"] + (now["transfer"] if transfer and name in transfer.to else 0)

        def activity(column, sector):
            return (spread * table[column])[table["sector"] == sector].sum()

        self.shop_risk = np.array([rates[f"consumption.{m}"] * activity("consumption", m) for m in sectors])
        self.work_risk = np.array(
            [(not j.remote) * rates[f"work.{j.sector}"] * activity("onsite_hours", j.sector) for j in self.group.jobs]
        )
        self.other_risk = rates["random"] * spread.sum() / len(sectors) + self.law.level(
            scenario.transmission.imports or 0
        )

    def tau(self, goods, hours):
        return self.shop_risk @ goods + self.work_risk @ hours + self.other_risk

    def value(self, state, goods, hours):
        """Of somebody who is in fact in this state."""
        weights = np.array([sector.spending for sector in self.scenario.sectors.values()])
        exponent, curvature = 1 - 1 / self.scenario.goods_elasticity, 1 + 1 / self.scenario.frisch
        log_bundle = np.log(weights @ goods**exponent) / exponent if exponent else weights @ np.log(goods)
        future = self.law.expected_value(state, self.tau(goods, hours))
        return log_bundle - self.disutility @ hours**curvature / curvature + self.calibration["discount"] * future

    def payoff(self, goods, hours):
        """Over the states that they cannot tell apart."""
        return sum(chance * self.value(state, goods, hours) for state, chance in self.law.beliefs(self.state).items())


class Law:
    """Where one group's people go in one period."""

    def __init__(self, equilibrium, t, name):
        self.scenario, self.t, self.name = equilibrium.scenario, t, name
        self.course, self.infected = course_of(self.scenario), equilibrium.series("infected")[t]
        self.stages, own = self.course.by_cell[name], equilibrium.groups.query("group == @name")
        self.now, self.later = (own[own["period"] == period].set_index("state").to_dict() for period in (t, t + 1))

    def level(self, path):
        levels, slope = levels_and_slope(path, self.scenario.calendar)
        return levels[self.t] + slope * self.infected

    def beliefs(self, state):
        known = self.stages[state].known_as
        masses = {other: self.now["mass"][other] for other, stage in self.stages.items() if stage.known_as == known}
        return (
            {other: mass / sum(masses.values()) for other, mass in masses.items()}
            if any(masses.values())
            else {known: 1}
        )

    def fates(self, state, tau):
        stage, fates = self.stages[state], collections.Counter()
        leave, risk = self.scenario.period_days / (stage.days or np.inf), stage.susceptibility * tau
        crowded = min(self.scenario.disease.crowding * self.infected**2, 1 - leave) * (stage.infectiousness > 0)
        spared = [(state, 1 - leave - crowded), ("dead", crowded), *((to, leave * s) for to, s in stage.next.items())]
        for reached, chance in [(stage.onset, risk), *((to, (1 - risk) * share) for to, share in spared)]:
            fates[reached] += chance
            for move in self.scenario.policy.moves.values():
                if move.from_ == reached and self.name in (move.groups or [self.name]):
                    fates[move.to] += chance * min(1, self.level(move.chance))
                    fates[reached] -= chance * min(1, self.level(move.chance))
        return fates

    def expected_value(self, state, tau):
        disease, values = self.scenario.disease, self.later["value"]
        found = disease.treatment * (state in self.course.ill) + disease.vaccine * (state in self.course.at_risk)
        usual = sum(chance * values[fate] for fate, chance in self.fates(state, tau).items())
        return (1 - found) * usual + found * values["recovered"]


@given(economies, st.integers(0, 38), st.integers(0, 99))
@settings(max_examples=40)
@pytest.mark.thorough
def test_no_household_gains_by_deviating_and_its_value_and_fate_follow_the_law(equilibrium, t, seed):
    rng, arriving = np.random.default_rng(seed), collections.Counter()
    group = str(rng.choice(list(equilibrium.scenario.groups)))
    for state in course_of(equilibrium.scenario).living:
        person = Household(equilibrium, t, group, state)
        assert person.prices @ person.goods == pytest.approx(person.pay @ person.hours + person.unearned, rel=1e-9)
        assert person.value(state, person.goods, person.hours) == pytest.approx(
            person.law.now["value"][state], rel=1e-9
        )
        for fate, chance in person.law.fates(state, person.tau(person.goods, person.hours)).items():
            arriving[fate] += person.law.now["mass"][state] * chance
        planned = person.payoff(person.goods, person.hours)
        for size in np.repeat([1e-3, 1e-2, 0.3], 10):
            hours = np.maximum(0, person.hours + size * rng.normal(size=len(person.hours)) * (person.hours + 1))
            goods = person.goods * np.exp(size * rng.normal(size=len(person.goods)))
            income = person.pay @ hours + person.unearned
            if income > 0:  # the slack is the rounding of a lifetime's value
                assert person.payoff(goods * income / (person.prices @ goods), hours) <= planned + 1e-14 * abs(planned)
    arriving["dead"] += person.law.now["mass"]["dead"]
    assert {state: arriving[state] for state in person.law.later["mass"]} == pytest.approx(
        person.law.later["mass"], abs=1e-12
    )


@pytest.mark.parametrize("seed", [88, 157, 573])
@pytest.mark.thorough
def test_hard_scenarios_converge(seed):
    assert meanfield.solve(random_scenario(seed)).max_residual < 1e-9


def test_walking_fear_in_reaches_the_same_equilibrium():
    equilibrium = solved("peru")
    fearless = marching.march_fearless(solution_of(equilibrium).problem)
    walked = search._walk_in(solution_of(equilibrium).problem, fearless)
    np.testing.assert_allclose(walked.masses, solution_of(equilibrium).path.masses, atol=1e-9)


def test_solving_from_a_later_state_continues_the_same_path():
    whole = solved("india")
    state = whole.groups.query("period == 120").set_index(["group", "state"])["mass"]
    initial = {g: (state[g] / state[g].sum()).drop("susceptible").to_dict() for g in ("high", "low")}
    rest = meanfield.solve(whole.scenario.replace({"horizon": 380}), initial=initial)
    for name in ("infected", "output", "dead"):
        np.testing.assert_allclose(rest.series(name), whole.series(name)[120:], rtol=1e-7, atol=1e-12)


def test_the_steady_state_meets_its_targets():
    calm = solved("developing", {"transmission.r0": 1.5, "disease.initial_share": 0})
    assert calm.sectors.query("period == 0")["output"].tolist() == pytest.approx([77, 63])
    own = calm.choices.query(
        "period == 0 and state == 'susceptible' and group == 'informal_high' and sector == 'informal'"
    )
    assert own[["onsite_hours", "remote_hours"]].iloc[0].tolist() == pytest.approx([34, 14])
    assert np.abs(calm.series("output_change")).max() < 1e-10


def test_the_reproduction_number_is_the_growth_of_the_infectious():
    paths = solved("us").paths
    growth = paths["infected"].shift(-1) / paths["infected"]
    np.testing.assert_allclose(growth[:-1], (1 + 7 / 18 * (paths["reproduction_number"] - 1))[:-1], rtol=1e-10)
    sick_spend_less = solved("us").summary["r0"] * (2 / 3 + 1 / 6 + 0.8 / 6)
    assert solved("us").summary["reproduction_number"] == pytest.approx(sick_spend_less)


def test_the_zero_hours_corner_binds():
    changes = {"transmission.r0": 3.0, "disease.fatality": 0.02, "policy.onsite_restriction": 0.7}
    hours = solved("india", changes).choices.query("state == 'susceptible' and group == 'high'")["onsite_hours"]
    assert hours.min() == 0 < hours.max()


def test_held_inequality_never_passes_its_old_level_and_transfers_are_the_least():
    lockdown = {
        "policy.onsite_restriction": {"steps": [[7, 0.7], [76, 0]]},
        "policy.transfer": {"to": ["low"], "hold_inequality": [7, 200]},
    }
    paths = solved("india", lockdown).paths
    assert paths["inequality_change"][7:201].max() < 1e-9
    assert (paths["transfer"] * paths["inequality_change"]).abs().max() < 1e-9
    assert paths["transfer"][7:76].min() > 0


@pytest.mark.parametrize(
    ("key", "value", "outcome", "direction"),
    [
        ("disease.fatality", 0.01, "deaths", 1),
        ("disease.crowding", 0.9, "deaths", 1),
        ("disease.treatment", 0.05, "attack_rate", 1),
        ("disease.sick_remote_productivity", 0.2, "output_loss", 1),
        ("disease.resolving_days", 14, "output_loss", 1),
        ("annual_discount", 0.9, "peak_infected", 1),
        ("frisch", 2, "peak_infected", -1),
        ("policy.consumption_tax", {"per_infected": 5}, "peak_infected", -1),
        ("policy.onsite_restriction", {"per_infected": 5}, "peak_infected", -1),
        ("policy.transfer", {"to": ["informal_low"], "amount": {"per_infected": 100}}, "first_year_inequality", -1),
    ],
)
def test_each_parameter_moves_the_outcome(key, value, outcome, direction):
    assert (
        direction * (solved("developing", {key: value}).summary[outcome] - solved("developing").summary[outcome]) > 1e-7
    )


def test_an_unfinished_epidemic_gives_a_warning():
    with pytest.warns(meanfield.SirmacroWarning, match="has not ended by the horizon"):
        meanfield.solve(meanfield.load("india", {"horizon": 100}))


def test_a_solve_that_fails_is_never_returned():
    with pytest.raises(meanfield.SolveError, match="pay for the transfer"):
        solved("developing", {"policy.transfer": {"to": ["informal_low"], "amount": 500}})


def test_an_r0_that_is_far_from_the_true_number_is_said(recwarn):
    uneven = {"transmission": {"r0": 1.5, "consumption": 0, "work": 0.9}, "sectors.informal.contact_weight": 0.01}
    true = meanfield.solve(meanfield.load("developing", uneven)).summary["reproduction_number"]
    assert true > 2
    assert any(f"the true reproduction number is {true:.3g}" in str(warning.message) for warning in recwarn)
    recwarn.clear()
    for preset in meanfield.PRESETS:
        meanfield.solve(meanfield.load(preset, {"transmission.r0": 1.5, "horizon": 20}))
    assert not any("true reproduction number" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ({"infectious": 0.6, "recovered": 0.6}, "sum to more than 1"),
        ({"resolving": 0.1}, "resolving_days is 0"),
        ({"dead": 1}, "Everybody starts out dead"),
    ],
)
def test_an_impossible_start_is_refused(shares, message):
    with pytest.raises(meanfield.InputError, match=message):
        meanfield.solve(meanfield.load("us"), initial={"everyone": shares})
