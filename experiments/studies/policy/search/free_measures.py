"""A warning for a best policy that owes its place to a cost that the model lacks."""

from collections.abc import Collection, Iterable

from meanfield import Scenario
from meanfield.scenario.loading import measures_in_use
from meanfield.scenario.society.channels import channels_of
from meanfield.support.errors import warn


def warn_if_free(chosen: Iterable[Scenario], keys: Collection[str]) -> None:
    """`keys` are those that were searched."""
    messages = []
    for scenario in chosen:
        channels = channels_of(scenario)
        for measure in measures_in_use(scenario):
            table = f"policy.measures.{measure.name}"
            free = [channels[k].name for k in measure.channels if not channels[k].is_chosen]
            if measure.instrument == "closure" and free:
                messages.append(
                    f"The best policy closes {', '.join(free)} by {table}, and that looks free: without a value, "
                    "nobody in the model loses anything by it. Set transmission.settings.NAME.value, and move "
                    "any random contacts into such a setting."
                )
            elif measure.instrument == "protection" and any(key.startswith(f"{table}.") for key in keys):
                messages.append(
                    f"The best policy has {table}, and that looks free: protection costs nothing in the model."
                )
    for message in dict.fromkeys(messages):
        warn(message)
