"""From a scenario to solved arrays: calibration, the steady state, Newton's method and its linearisation."""
