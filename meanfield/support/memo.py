"""Results that are kept for as long as the object that they are of."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

Of = TypeVar("Of")
Result = TypeVar("Result")


def remembered(function: Callable[[Of], Result]) -> Callable[[Of], Result]:
    """For a function of one immutable object that cannot be hashed. Its result must not refer to that object."""
    results: dict[int, Result] = {}

    @functools.wraps(function)
    def remembering(of: Of) -> Result:
        if id(of) not in results:
            results[id(of)] = function(of)
            weakref.finalize(of, results.pop, id(of), None)
        return results[id(of)]

    return remembering
