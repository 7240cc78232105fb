"""Courses of disease that several tests share, as a preset and its changes."""

from benchmarks.courses import LATENT, SICK

AS_STATES = {"disease": {"initial_share": 0.001, "onset": "sick", "states": {"sick": SICK}}, "transmission.r0": 1.6}
SHOTS = {"from": "susceptible", "to": "vaccinated", "chance": {"steps": [[15, 0.02]]}}
VACCINATION = AS_STATES | {"disease.states.vaccinated": {"susceptibility": 0.2}, "policy.moves.shots": SHOTS}
CASES = {
    "ages": ("ages", {}),
    "latent": ("us", LATENT),
    "endemic": ("endemic", {}),
    "vaccination": ("developing", VACCINATION | {"policy.moves.shots.groups": ["formal_high", "formal_low"]}),
    "testing": ("testing", {}),
    "testing_and_isolation": (
        "testing",
        {"disease.states.positive.infectiousness": 0.1, "disease.states.positive.productivity": 0.5},
    ),
}
