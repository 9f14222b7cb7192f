"""The module in which pickles from the first release look for these models."""

from rsw.states.diffusions.models import Heston, StochasticRate, TimeChanged

__all__ = ["Heston", "StochasticRate", "TimeChanged"]
