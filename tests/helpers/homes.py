"""Scenarios with homes, and what must hold in them."""

import sirmacro

SIZES = [0.1, 0.15, 0.2, 0.25, 0.2, 0.1]


def with_homes(sizes=SIZES, share=0.4, rate=0.8, changes=None):
    """Weekly SIR without deaths, in which infections are at home or at random."""
    own = {
        "horizon": 150,
        "disease": {"infectious_days": 18, "fatality": 0, "initial_share": 0.001, "sick_productivity": 0.8},
        "transmission": {"contact_rate": rate, "consumption": 0, "work": 0, "settings": {"home": {"share": share}}},
        "contacts.homes": {"setting": "home", "sizes": sizes},
    }
    return sirmacro.load("us", own).replace(changes or {})


def assert_infectors_share_the_place(replicate, channel, column):
    """Returns how many infections there were on the channel."""
    cases = replicate.tree.query("channel == @channel")
    place_of = replicate.people[column].to_numpy()
    assert (place_of[cases["person"]] == place_of[cases["infector"].to_numpy(int)]).all()
    assert (cases["person"] != cases["infector"]).all()
    return len(cases)
