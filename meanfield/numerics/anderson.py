"""Anderson's acceleration of a fixed-point iteration x ← g(x) (Walker and Ni, 2011).

With f = g(x) − x and the past steps' differences ΔX and ΔF, a step is

    γ = argmin ‖f − ΔF γ‖,   x ← x + β f − (ΔX + β ΔF) γ

SciPy's `anderson` owns the loop, so its caller could not step back from a point where g fails.
"""

import numpy as np

from meanfield.support.arrays import Array

MEMORY = 20
NEW_ENOUGH = 1e-3  # the part of a difference that the earlier ones must leave unexplained


class Anderson:
    """The columns of ΔF are kept orthonormal, so γ is a product, and a step is linear in the size of x."""

    def __init__(self, damping: float) -> None:
        self._damping = damping
        self._last: tuple[Array, Array] | None = None
        self._gap_changes: list[Array] = []
        self._step_changes: list[Array] = []  # the same combinations of the columns of ΔX + β ΔF

    def next_point(self, point: Array, gap: Array) -> Array:
        """`gap` is f at that point."""
        stepped = point + self._damping * gap
        if self._last is not None:
            last_gap, last_stepped = self._last
            self._remember(gap - last_gap, stepped - last_stepped)
        self._last = gap, stepped
        for gap_change, step_change in zip(self._gap_changes, self._step_changes, strict=True):
            stepped = stepped - np.vdot(gap_change, gap) * step_change
        return stepped

    def _remember(self, gap_change: Array, step_change: Array) -> None:
        """A difference that the earlier ones nearly span is better known than they are, and replaces them all."""
        new_gap, new_step = self._unexplained(gap_change, step_change)
        is_new = np.linalg.norm(new_gap) > NEW_ENOUGH * np.linalg.norm(gap_change)
        if not is_new or len(self._gap_changes) == MEMORY:
            self._gap_changes.clear()
            self._step_changes.clear()
            new_gap, new_step = gap_change, step_change
        size = np.linalg.norm(new_gap)
        if size > 0:
            self._gap_changes.append(new_gap / size)
            self._step_changes.append(new_step / size)

    def _unexplained(self, gap_change: Array, step_change: Array) -> tuple[Array, Array]:
        """By Gram and Schmidt's method."""
        for earlier_gap, earlier_step in zip(self._gap_changes, self._step_changes, strict=True):
            overlap = np.vdot(earlier_gap, gap_change)
            gap_change = gap_change - overlap * earlier_gap
            step_change = step_change - overlap * earlier_step
        return gap_change, step_change
