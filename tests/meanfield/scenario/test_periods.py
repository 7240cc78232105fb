"""One economy, by day and by week."""

import numpy as np
import pytest

import sirmacro
from sirmacro import SirmacroWarning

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
