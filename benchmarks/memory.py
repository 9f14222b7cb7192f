"""Peak resident memory of a process."""

import resource
import sys
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def with_peak_memory(call: Callable[[], T]) -> tuple[T, float]:
    """Return the call's result and the most memory, in MB, that this process has held."""
    result = call()
    unit = 1 if sys.platform == "darwin" else 1024  # macOS counts bytes, Linux kibibytes
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
