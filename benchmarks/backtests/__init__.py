"""Estimates and forecasts against real data. Each module is run on its own."""
