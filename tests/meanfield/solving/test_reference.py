"""Headline outcomes of an independent solution of the same equations, good to 1e-7."""

import pytest

import meanfield

OUTCOMES = ("peak_infected", "peak_period", "attack_rate", "deaths", "output_trough")
CASES = [
    ("us", {}, (0.05232899, 33, 0.535794805, 0.002678974, -0.097655566)),
    ("peru", {}, (0.050945824, 33, 0.528623104, 0.002643116, -0.100128926)),
    ("algeria", {}, (0.066439823, 30, 0.591082433, 0.001477706, -0.054639634)),
    ("india", {}, (0.058042242, 134, 0.554700418, 0.002551617, -0.294207646)),
    ("developing", {}, (0.047186811, 32, 0.506855034, 0.002534275, -0.110871095)),
    ("us", {"transmission.consumption": 0, "transmission.work": 0}, (0.068202959, 31, 0.6, 0.003, -0.015081609)),
    (
        "us",
        {"policy.consumption_tax": {"steps": [[10, 0.3], [30, 0.15], [50, 0.05], [70, 0]]}},
        (0.039788572, 37, 0.494874568, 0.002474373, -0.172773684),
    ),
    ("us", {"disease.crowding": 0.9}, (0.047101813, 32, 0.516206181, 0.003989095, -0.176260819)),
    ("us", {"disease.vaccine": 0.019230769230769232}, (0.051730913, 33, 0.534411503, 0.002672058, -0.101212035)),
    (
        "peru",
        {"policy.consumption_tax": {"per_infected": 12}},
        (0.036396837, 34, 0.465729579, 0.002328648, -0.217987239),
    ),
    ("peru", {"goods_elasticity": 2.0, "frisch": 0.5}, (0.052536684, 33, 0.534631733, 0.002673159, -0.078597162)),
    (
        "india",
        {"transmission.r0": 3.0, "disease.fatality": 0.02},
        (0.101158676, 67, 0.692165165, 0.013842088, -0.612643478),
    ),
    (
        "india",
        {"policy.onsite_restriction": {"steps": [[7, 0.7], [76, 0.4], [137, 0]]}},
        (0.056675231, 168, 0.553793554, 0.002547434, -0.575492612),
    ),
    (
        "india",
        {
            "policy.onsite_restriction": {"steps": [[7, 0.7], [76, 0.4], [137, 0]]},
            "policy.transfer": {"to": ["low"], "hold_inequality": [7, 136]},
        },
        (0.057600634, 184, 0.55440713, 0.002550245, -0.592241894),
    ),
    (
        "developing",
        {
            "policy.onsite_restriction": {"steps": [[20, 0.4], [45, 0]]},
            "policy.transfer": {"to": ["formal_low", "informal_low"], "amount": {"steps": [[20, 5], [45, 0]]}},
        },
        (0.035850907, 32, 0.467122604, 0.002335613, -0.292727117),
    ),
]


@pytest.mark.parametrize(("preset", "changes", "expected"), CASES)
def test_a_cold_solve_meets_the_reference(preset, changes, expected):
    equilibrium = meanfield.solve(meanfield.load(preset, changes))
    assert [equilibrium.summary[name] for name in OUTCOMES] == pytest.approx(expected, abs=1e-6, rel=0)
    assert equilibrium.max_residual < 1e-9
