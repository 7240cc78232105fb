"""Each paper's model tables and figures, computed afresh and set beside what it prints."""

from experiments.papers.reproduction import reproduce

__all__ = ["reproduce"]
