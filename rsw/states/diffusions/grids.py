"""The one rule for a diffusion's grid: levels evenly spaced along an axis, through its start.

An axis is a coordinate u in which the diffusion's volatility is about level, so that every state is
about as quick to leave. Only the axis, and whether the count or the step is given, differ by use.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rsw.arrays import Reals

# A grid with a given count covers this many standard deviations: all but 3e-7 of the paths.
DEVIATIONS = 5.0


def deviations_for(precision: float) -> float:
    """The standard deviations beyond which a normal variable is rarer than `precision`."""
    return math.sqrt(-2 * math.log(precision))


@dataclass(frozen=True)
class StraightAxis:
    """u = Y − start, for a constant volatility."""

    floor: ClassVar[float] = -math.inf  # of both the level and u

    start: float

    def coordinate(self, level: float) -> float:
        return level - self.start

    def level(self, u: Reals) -> Reals:
        return self.start + u

    def grid(self, step: float) -> "Grid":
        return Grid(self, step, 0.0)


@dataclass(frozen=True)
class RootAxis:
    """u = asinh √(Y/scale), for a volatility like √Y. It is level near 0, and the tail is short."""

    floor: ClassVar[float] = 0.0

    start: float
    scale: float

    def coordinate(self, level: float) -> float:
        return math.asinh(math.sqrt(level / self.scale))

    def level(self, u: Reals) -> Reals:
        return self.scale * np.sinh(u) ** 2

    def grid(self, step: float) -> "Grid":
        """With about this step. Half a step at 0 keeps second order if Feller's condition fails."""
        start = self.coordinate(self.start)
        if start > 0.5:  # otherwise `start` is too near 0 to be a node
            step = start / (max(round(start / step - 0.5), 0) + 0.5)
        return Grid(self, step, step / 2)


@dataclass(frozen=True)
class MeasuredAxis:
    """u = ∫ dY/volatility, from a table, in units that make the table `length` long."""

    floor: ClassVar[float] = 0.0

    levels: Reals
    distances: Reals
    length: int

    def coordinate(self, level: float) -> float:
        share = np.interp(level, self.levels, self.distances) / self.distances[-1]
        return float(share * self.length)

    def level(self, u: Reals) -> Reals:
        return np.interp(u / self.length * self.distances[-1], self.distances, self.levels)


class Grid(NamedTuple):
    """The points u = offset + k·step of an axis, for every whole k."""

    axis: StraightAxis | RootAxis | MeasuredAxis
    step: float
    offset: float

    def points(self, first: int, count: int) -> Reals:
        return self.offset + self.step * np.arange(first, first + count)

    def position(self, level: float) -> float:
        """k at this level, which is whole at a node."""
        return (self.axis.coordinate(level) - self.offset) / self.step

    def covering(self, low: float, high: float) -> Reals:
        """The fewest points that reach both levels, less any at the axis's floor."""
        first = math.floor(self.position(low))
        u = self.points(first, math.ceil(self.position(high)) + 1 - first)
        return u[u > self.axis.floor + self.step / 4]

    def levels(self, first: int, count: int, start: float, *, snap: bool) -> Reals:
        """`start` replaces the nearest level if they differ by rounding, or always with `snap`."""
        levels = self.axis.level(self.points(first, count))
        nearest = np.abs(levels - start).argmin()
        if snap or math.isclose(levels[nearest], start):
            levels[nearest] = start
        return levels
