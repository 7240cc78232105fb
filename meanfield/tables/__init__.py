"""The one reader behind every table that users supply: policy paths, mobility, income and cases.

It takes a file as people save it, and stops rather than guess where two readings would give different numbers.
"""

from meanfield.tables.options import TableOptions
from meanfield.tables.reader import read_series
from meanfield.tables.timeline import TimeSeries

__all__ = ["TableOptions", "TimeSeries", "read_series"]
