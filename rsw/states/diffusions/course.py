"""A factor's course from today to a horizon, through one set of parameters or several in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rsw.arrays import Reals
from rsw.states.diffusions.factors import Band, Factor, Scatter
from rsw.states.diffusions.grids import DEVIATIONS, RootAxis, StraightAxis


class Stage(NamedTuple):
    """A factor with constant parameters, and the years for which it runs."""

    factor: Factor
    length: float
    pull: float  # how much slower its reversion is when the asset is the numeraire


@dataclass(frozen=True)
class Course:
    """The stages' factors are of one kind, and all have today's starting value."""

    stages: Sequence[Stage]

    @property
    def start(self) -> float:
        return self.stages[0].factor.start

    @property
    def is_still(self) -> bool:
        """Whether the factor stays at its start throughout."""
        return all(stage.factor.is_still for stage in self.stages)

    @property
    def feller(self) -> float:
        """The least of the stages' Feller ratios, which says how singular the density is at 0."""
        return min(stage.factor.feller for stage in self.stages)

    @property
    def axis(self) -> StraightAxis | RootAxis:
        """That of the stage which needs the finest grid near 0."""
        return min((s.factor.axis for s in self.stages), key=lambda a: getattr(a, "scale", 0.0))

    def bands(self, deviations: float) -> Iterator[tuple[float, Band]]:
        """For each stage, the factor's mean at its end, and bounds on the factor within it."""
        scatter = Scatter(self.start, self.start)
        for factor, length, pull in self.stages:
            scatter, band = factor.advance(scatter, length, deviations, pull)
            yield scatter.mean, band

    def reach(self, deviations: float) -> Band:
        """Bounds on the factor over the whole course."""
        lows, highs = zip(*(band for _, band in self.bands(deviations)), strict=True)
        return Band(min(lows), max(highs))

    def levels(self, count: int) -> Reals:
        """So many levels that cover the course, with the start among them unless it is almost 0."""
        axis = self.axis
        low, high = map(axis.coordinate, self.reach(DEVIATIONS))
        grid = axis.grid((high - low) / count)
        start = round(grid.position(self.start))
        lowest = round((low + grid.step / 2 - grid.offset) / grid.step + 1e-9)  # a tie goes up
        first = min(max(lowest, start - count + 1), start)
        return grid.levels(first, count, self.start, snap=self.is_still)
