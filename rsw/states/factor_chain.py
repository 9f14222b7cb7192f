"""The module in which pickles from the first release look for a discretised model's parts."""

from rsw.states.diffusions.chain import Blend, CorrelatedModel

__all__ = ["Blend", "CorrelatedModel"]
