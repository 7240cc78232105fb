"""Finite populations that apply an equilibrium's decision rules, and the theory of their noise."""

import pkgutil
from typing import TYPE_CHECKING, Any

from abm.results.ensemble import Ensemble
from abm.results.replicate import Replicate
from abm.simulation import simulate
from abm.steps.world import World
from abm.theory import Prediction, predict

if TYPE_CHECKING:
    from abm.engines.mesa_model import EpidemicModel, Person

__all__ = ["Ensemble", "EpidemicModel", "Person", "Prediction", "Replicate", "World", "predict", "simulate"]
__path__ = pkgutil.extend_path(__path__, __name__)  # a plain folder of the user's with this name stays importable


def __getattr__(name: str) -> Any:
    if name in ("EpidemicModel", "Person"):  # importing Mesa takes a second
        from abm.engines import mesa_model

        return getattr(mesa_model, name)
    raise AttributeError(f"module 'abm' has no attribute '{name}'")
