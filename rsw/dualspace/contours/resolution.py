"""From a tolerance to the step and the length of the contours, and back to their error.

An accuracy is held as its logarithm, ln(1/error), so 18.4 stands for eight decimal digits.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from rsw.dualspace import budget

# A spot further than this from a barrier, in log-spot, adds nothing to `error_growth`.
_USUAL_DISTANCE = 0.01


@dataclass(frozen=True)
class Resolution:
    """What a pair of contours has to achieve."""

    step_accuracy: float  # of the trapezoid rule on one contour; the mean of both has twice this
    end_accuracy: float  # of what lies beyond the ends
    nearest: float  # the shortest distance in log-spot from a wave's level to where it is needed
    undamped: bool = False  # whether a wave is also needed at its own level
    most_points: int = budget.MOST_POINTS  # past this the step is lengthened

    @classmethod
    def reaching(
        cls, precision: float, amplification: float, nearest: float, undamped: bool
    ) -> Self:
        """For a relative error of `precision`, after quadrature errors have been amplified."""
        step_accuracy = math.log(amplification / (budget.QUADRATURE_SHARE * precision)) / 2
        end_accuracy = -math.log(budget.TRUNCATION_SHARE * precision)
        return cls(step_accuracy, end_accuracy, nearest, undamped)

    def with_step_divided(self, factor: float) -> Self:
        return replace(self, step_accuracy=factor * self.step_accuracy)

    def with_tail_errors_divided(self, factor: float) -> Self:
        """The ends move out, and so does the start of the tails, where the step begins to grow."""
        end_accuracy = self.end_accuracy + math.log(factor)
        return replace(self, end_accuracy=end_accuracy, nearest=self.nearest / math.sqrt(factor))


def error_growth(switches: float, nearest: float) -> float:
    """The factor by which quadrature errors exceed those of a slow chain at an ordinary spot.

    `switches` is the fastest exit rate over the Laplace abscissa. An error is made again at every
    switch of state, so it grows with their number. A spot very near a barrier feels the
    Wiener-Hopf factors at frequencies of 1/`nearest`, where the logarithm that they integrate is
    large, and the error grows as its square. The power 0.75 and the quarter are envelopes of
    trials, which the `mixed` sweep checks.
    """
    closeness = math.log(max(_USUAL_DISTANCE / nearest, 1.0))
    return math.pow(1 + switches, 0.75) * (1 + closeness**2 / 4)
