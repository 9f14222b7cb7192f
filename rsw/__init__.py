"""Barrier option prices under regime-switching Lévy models.

Only the names exported here are public. The modules behind them may change in any release.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Brownian",
    "ConvergenceError",
    "DoubleNoTouch",
    "DualSpace",
    "InputError",
    "KoBoL",
    "LevyExponent",
    "MarkovChain",
    "Model",
    "__version__",
    "load_job",
    "price",
]

# Names load on first use, so that `rsw --help` does not wait for Numba and xarray.
_HOMES = {
    "AccuracyWarning": "rsw.errors",
    "Brownian": "rsw.states",
    "ConvergenceError": "rsw.errors",
    "DoubleNoTouch": "rsw.contracts",
    "DualSpace": "rsw.pricing",
    "InputError": "rsw.errors",
    "KoBoL": "rsw.states",
    "LevyExponent": "rsw.states",
    "MarkovChain": "rsw.states",
    "Model": "rsw.states",
    "load_job": "rsw.io.job",
    "price": "rsw.pricing",
}

if _typing.TYPE_CHECKING:
    from rsw.contracts import DoubleNoTouch
    from rsw.errors import AccuracyWarning, ConvergenceError, InputError
    from rsw.io.job import load_job
    from rsw.pricing import DualSpace, price
    from rsw.states import Brownian, KoBoL, LevyExponent, MarkovChain, Model
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rsw' has no attribute {name!r}")
        value = globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
