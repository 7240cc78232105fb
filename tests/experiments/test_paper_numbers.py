"""Claims checked against the model, with no words or figures."""

from abm.settings.options import Settings
from experiments.papers.claims import PEAK, Claim
from experiments.papers.compute import check_claims
from tests.conftest import solved
from tests.helpers.statistics import REACH

SHORT = {"horizon": 40, "transmission.r0": 1.8}


def test_a_claim_is_judged_in_the_mean_field_and_its_spread_shrinks_with_the_place():
    equilibrium = solved("us", SHORT)
    peak = 100 * equilibrium.summary["peak_infected"]
    claims = [
        Claim("one", PEAK.words, PEAK.measure, f"{peak:.2f}"),
        Claim("one", PEAK.words, PEAK.measure, "5", less="same"),
    ]
    settings = Settings(replicates=10, seed=1, rule="feedback", workers=1)
    checked = check_claims("us", {"one": equilibrium, "same": equilibrium}, claims, settings)
    assert checked.solved["solved"].tolist() == [peak, 0]
    assert checked.solved["verdict"].tolist() == ["agrees", "differs"]
    town, city, nation = (checked.spreads[place].iloc[0] for place in ("town", "city", "nation"))
    assert town["sd"] > city["sd"] > nation["sd"]
    assert abs(nation["mean"] - peak) < REACH * nation["sd"] / settings.replicates**0.5
    assert checked.spreads["town"]["sd"].iloc[1] == 0  # the two cases share their draws
