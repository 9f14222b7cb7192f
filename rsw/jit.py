"""The one set of options under which the package's loops are compiled.

A first run has to compile them all, so kernels keep to plain loops and fill arrays that they are
given. Assigning an array to a slice, for one, costs Numba three seconds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets the loops vectorise. NaN and infinity keep their meaning, because the
# solver's checks rely on them.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if any folder can take it."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Let kernels call `function`. It stays plain Python for everyone else."""
    return register_jitable(**_OPTIONS)(function)
