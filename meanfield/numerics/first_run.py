"""On a first run, the solver's march is compiled here while another process compiles its other kernels."""

import functools

import numpy as np

from meanfield.compiler.cache import compile_on_second_core
from meanfield.model.accounts import record_path, row_count, sum_over_time
from meanfield.model.health import tabulate_moves
from meanfield.model.layout import fear_count, no_policy
from meanfield.model.path import evaluate_blocks, new_block, new_path
from meanfield.numerics.course import calm_moves
from meanfield.numerics.economy import uncalibrated_economy
from meanfield.scenario import load


@functools.cache
def start_compiling() -> None:
    compile_on_second_core(__name__, [tabulate_moves, record_path, evaluate_blocks, sum_over_time])


def _compile() -> None:
    """In the order in which a solve needs them, by calling each on no periods. Any economy has the same types."""
    economy = uncalibrated_economy(load("us"))
    calm_moves(economy.course)

    nobody = np.zeros(economy.course.states.shape)
    path = new_path(economy, np.zeros((0, fear_count(economy))), nobody, nobody)
    record_path(economy, path.choices, path.masses, path.totals, np.zeros(1), np.zeros((row_count(economy), 0)))

    evaluate_blocks(economy, no_policy(0), np.zeros((0, 1)), new_block(economy), np.zeros((0, 1, 1)))

    records = np.zeros((2, 2, 2))
    for paths in (records[0], records[:, 0]):  # a copy of a series, and a view of one
        sum_over_time(paths, np.zeros(2), np.zeros(2))


if __name__ == "__main__":
    _compile()
