"""A scenario's triggers as the rows of a record that each one watches."""

import numpy as np

from meanfield.model.trigger import WATCH, Triggers
from meanfield.results.series import Catalog
from meanfield.scenario.policy.measures import Watch
from meanfield.support.errors import InputError, suggest


def compiled_triggers(catalog: Catalog, armed_in: int) -> Triggers:
    """A level's thresholds are shares of its own people, and here become shares of everybody."""
    watches = np.zeros(len(catalog.watches), WATCH)
    rows: list[int] = []
    for watch, given in zip(watches, catalog.watches, strict=True):
        trigger = given.trigger
        people = 1.0 if given.cells is None else catalog.cell_shares[given.cells].sum()
        watch.above = people * trigger.above
        watch.renew_above = people * (trigger.above if trigger.renew_above is None else trigger.renew_above)
        watch.periods = trigger.periods
        watch.lag = catalog.course.is_flow(trigger.on)
        watch.first_row = len(rows)
        rows += _watched_rows(catalog, given)
        watch.end_row = len(rows)
    return Triggers(watches, np.array(rows, np.int64), armed_in)


def _watched_rows(catalog: Catalog, watch: Watch) -> list[int]:
    course = catalog.course
    series = watch.trigger.on
    kinds = ["infected", "carriers", *course.names, "new_infections", "via", *course.entry_series]
    if series.partition(".")[0] not in kinds or series not in catalog.rows:
        known = [*course.entry_series, *(name for name in catalog.rows if name.partition(".")[0] in kinds)]
        raise InputError(
            f"{watch.key}.on is '{series}', but a trigger watches people or new infections, or the "
            f"entries into a state. {suggest(series, sorted(known, key=lambda name: name.count('.')))}"
        )
    if watch.cells is None:
        return catalog.rows[series]
    own = {catalog.cells.names[g] for g in np.flatnonzero(watch.cells)}
    return [row for row in catalog.rows[series] if catalog.layout[row][1] in own]
