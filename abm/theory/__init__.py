"""What theory predicts of a finite population, with no simulation."""

from abm.theory.prediction import Prediction, predict

__all__ = ["Prediction", "predict"]
