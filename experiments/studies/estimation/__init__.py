"""Estimates from reported counts, and forecasts from them."""
