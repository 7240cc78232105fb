"""Finite populations that apply an equilibrium's decision rules, and the theory of their noise."""

from typing import TYPE_CHECKING, Any

from abm.ensemble import Ensemble
from abm.replicate import Replicate
from abm.simulation import simulate
from abm.theory import Prediction, predict

if TYPE_CHECKING:
    from abm.mesa_model import EpidemicModel, Person

__all__ = ["Ensemble", "EpidemicModel", "Person", "Prediction", "Replicate", "predict", "simulate"]


def __getattr__(name: str) -> Any:
    if name in ("EpidemicModel", "Person"):  # importing Mesa takes a second
        from abm import mesa_model

        return getattr(mesa_model, name)
    raise AttributeError(f"module 'abm' has no attribute '{name}'")
