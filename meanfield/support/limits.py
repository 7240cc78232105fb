"""The largest inputs accepted. docs/scenarios.md states them for users."""

HORIZON = 10_000  # agents store periods in 16 bits
GROUPS = 2_000
FAMILY_GROUPS = 100  # with dependants, since the pay of each is an unknown of every period
CELLS = 10_000
SPLITS = 8
MIXED_LEVELS = 1_000  # of a split that a mixing is by
FEW_CELLS = 32  # the most for what is cubic in them, such as markov's fan
FEW_PARTS = 32  # the most groups or levels that a figure gives a row of their own
SHOWN_LEVELS = 100  # the most of a split that a figure shows at all
SECTORS = 12  # agents store a channel in 7 bits
SETTINGS = 32
STATES = 32  # with susceptible, recovered and dead
MOVES = 32
MEASURES = 24  # named ones
WATCHES = 256  # triggers, counting one for each level that has its own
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
HOME_SIZE = 50
