import numpy as np
import pytest

import meanfield
from meanfield import PRESETS
from meanfield.scenario.society.cells import cells_of
from meanfield.solving.optimal import Welfare
from tests.conftest import solved


@pytest.mark.parametrize(
    ("preset", "instrument", "changes"),
    [
        ("us", "consumption_tax", {}),
        ("peru", "consumption_tax", {"goods_elasticity": 2, "frisch": 0.5, "disease.vaccine": 0.02}),
        (
            "india",
            "onsite_restriction",
            {"horizon": 200, "policy.transfer": {"to": ["low"], "hold_inequality": [7, 90]}},
        ),
        (
            "developing",
            "onsite_restriction",
            {"horizon": 80, "policy.consumption_tax": {"per_infected": 3}, "disease.crowding": 0.5},
        ),
    ],
)
def test_the_adjoint_gradient_matches_finite_differences(preset, instrument, changes):
    scenario, rng = meanfield.load(preset, changes), np.random.default_rng(1)
    levels, direction = rng.uniform(0.2, 0.4, scenario.horizon), rng.normal(size=scenario.horizon)
    up, down = (
        meanfield.solve(scenario.replace({f"policy.{instrument}": levels + step * direction})).welfare
        for step in (1e-4, -1e-4)
    )
    assert Welfare(scenario, instrument)(levels)[1] @ direction == pytest.approx((up - down) / 2e-4, rel=1e-4)


def test_the_optimal_tax_in_us_peaks_at_72_percent_in_week_37():
    optimum = meanfield.optimize(meanfield.load("us"))
    assert (round(optimum.policy.max(), 3), optimum.policy.argmax()) == (0.720, 37)
    for scale in (0.97, 1.03):
        assert (
            solved("us", {"policy.consumption_tax": (scale * optimum.policy).tolist()}).welfare
            < optimum.equilibrium.welfare
        )


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.thorough
def test_the_free_path_beats_the_best_rule_which_beats_no_policy(preset):
    path, rule = (meanfield.optimize(meanfield.load(preset), form=form) for form in ("path", "proportional"))
    assert path.equilibrium.welfare > rule.equilibrium.welfare > path.baseline.welfare
    np.testing.assert_allclose(rule.policy, rule.slope * rule.equilibrium.series("infected"))
    assert set(path.welfare_gain) == {*cells_of(path.baseline.scenario).parts, "all"}


@pytest.mark.parametrize("preset", PRESETS)
def test_no_restriction_is_best_in_the_presets(preset):
    assert meanfield.optimize(meanfield.load(preset), "onsite_restriction").policy.max() == 0


@pytest.mark.thorough
def test_a_restriction_pays_where_remote_work_is_good():
    remote = {"sector": "formal", "remote": True, "hours": 22}
    scenario = meanfield.load(
        "us",
        {
            "groups.everyone.jobs": [{"sector": "formal", "hours": 6}, remote],
            "transmission.work": 0.7,
            "disease.fatality": 0.02,
        },
    )
    optimum = meanfield.optimize(scenario, "onsite_restriction")
    assert 0.05 < optimum.policy.max() <= 0.99
    assert optimum.welfare_gain["all"] > 0


def test_the_consumption_equivalent_of_a_richer_economy_is_its_extra_output():
    from meanfield.results.welfare import consumption_equivalents

    plain = {"transmission.consumption": 0, "transmission.work": 0, "disease.fatality": 0.05, "disease.vaccine": 0.01}
    richer = solved("us", plain | {"sectors.formal.output": 1.07 * 1115.3846154})
    assert consumption_equivalents(solved("us", plain), richer)["all"] == pytest.approx(0.07, rel=1e-8)
