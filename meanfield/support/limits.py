"""The largest inputs accepted. docs/scenarios.md states them for users."""

HORIZON = 10_000  # agents store periods in 16 bits
GROUPS = 32
SECTORS = 12  # agents store a channel in 7 bits
JOBS_PER_GROUP = 24
SOLVER_BYTES = 4 * 2**30
SCENARIO_BYTES = 10 * 2**20
TABLE_BYTES = 2 * 2**30  # Google's global mobility report is about half of this
WORKBOOK_BYTES = 50 * 2**20
