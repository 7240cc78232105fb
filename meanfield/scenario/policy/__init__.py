"""A scenario's policy: its paths, its table of measures, and their checks."""
