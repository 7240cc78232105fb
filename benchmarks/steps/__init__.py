"""A user's step, against Mesa and Starsim."""
