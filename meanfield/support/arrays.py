"""The type of an array, for annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
