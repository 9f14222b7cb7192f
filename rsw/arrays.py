"""Names for array types, and a way to go through an axis in pieces."""

import math
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.intp]
Number = TypeVar("Number", np.float64, np.complex128)


def chunks(length: int, most: int) -> list[slice]:
    """Equal runs that cover `length` items, with at most `most` in each, but at least one."""
    step = math.ceil(length / math.ceil(length / max(most, 1)))
    return [slice(start, start + step) for start in range(0, length, step)]
