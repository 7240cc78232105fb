"""On a first run, the march is compiled here while another process compiles the kernels that share least with it."""

import functools

import numpy as np

from meanfield.compiler.cache import compile_on_second_core
from meanfield.model.accounts import sum_over_time
from meanfield.model.health import tabulate_moves
from meanfield.model.layout import no_policy
from meanfield.model.path import evaluate_blocks, new_block
from meanfield.numerics.course import calm_moves
from meanfield.numerics.economy import uncalibrated_economy
from meanfield.scenario import load


@functools.cache
def start_compiling() -> None:
    compile_on_second_core(__name__, [tabulate_moves, evaluate_blocks, sum_over_time])


def _compile() -> None:
    """In the order in which a solve needs them, by calling each on no periods. Any economy has the same types."""
    economy = uncalibrated_economy(load("us"))
    calm_moves(economy.course)

    evaluate_blocks(economy, no_policy(0), np.zeros((0, 1)), new_block(economy), np.zeros((0, 1, 1)))

    records = np.zeros((2, 2, 2))
    for paths in (records[0], records[:, 0]):  # a copy of a series, and a view of one
        sum_over_time(paths, np.zeros(2), np.zeros(2))


if __name__ == "__main__":
    _compile()
