"""A problem, and what is wanted of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace.iterations import Iteration
from rsw.dualspace.problem import Problem
from rsw.estimate import Estimate


@dataclass(frozen=True)
class Request:
    problem: Problem
    spot: Reals  # ascending, and strictly between the barriers
    tol: Reals  # absolute, for each spot
    greeks: bool
    iteration: Iteration

    @cached_property
    def size(self) -> Reals:
        return self.problem.size(self.spot)

    @cached_property
    def precision(self) -> float:
        """The tightest tolerance as a share of the value's size, kept within what can be used."""
        return min(max(1 / float((self.size / self.tol).max()), 1e-14), 1e-2)

    @property
    def derivatives(self) -> int:
        return 2 if self.greeks else 0

    def blank(self, maturities: int) -> Estimate:
        return Estimate.zeros(len(self.problem.exit_rates), len(self.spot), maturities, self.greeks)

    def quantities(self, transform: Complexes, nodes: Complexes) -> Complexes:
        """The transforms of an estimate's quantities, as the mean of the two contours.

        Axes: order, contour, node, state, spot in; quantity, node, state, spot out.
        """
        mean: Complexes = 0.5 * (transform[:, 0] + transform[:, 1])
        return np.concatenate([mean, mean[:1] * nodes[:, None, None]]) if self.greeks else mean
