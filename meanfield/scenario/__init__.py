"""What a user writes: the scenario's schema, checks, overrides, policy paths and presets."""

from meanfield.scenario.loading import PRESETS, Scenario, load, preset_text

__all__ = ["PRESETS", "Scenario", "load", "preset_text"]
