"""The commands that solve, simulate and show a scenario, and the ready-made results."""
