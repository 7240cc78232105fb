"""A solved economy as series, outcomes, tables and welfare."""
