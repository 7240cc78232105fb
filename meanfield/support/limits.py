"""The largest inputs accepted. docs/scenarios.md states them for users."""

HORIZON = 10_000  # agents store periods in 16 bits
GROUPS = 2_000
FEW_GROUPS = 32  # the most for what is cubic in them, such as markov's fan, and for a figure by group
SECTORS = 12  # agents store a channel in 7 bits
STATES = 32  # with susceptible, recovered and dead
MOVES = 32
JOBS_PER_GROUP = 24
PATH_BYTES = 8 * 2**30
LINEARIZATION_BYTES = 4 * 2**30
SCENARIO_BYTES = 10 * 2**20
TABLE_BYTES = 2 * 2**30  # Google's global mobility report is about half of this
WORKBOOK_BYTES = 50 * 2**20  # the file, and also its filled cells once unpacked
UNPACKED_BYTES = 400 * 2**20
WORKBOOK_CELLS = 5_000_000
LIST_ENTRIES = 100_000  # in one list of a scenario
NESTING = 32
