"""What every pricing method returns: unlabelled values, their error, and a record of the work."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rsw.arrays import Reals

# The first axis of `Estimate.values`. Without Greeks it holds the value alone.
VALUE, SLOPE, CURVATURE, AGEING = range(4)  # V, ∂V/∂x, ∂²V/∂x² in x = ln S, and ∂V/∂T


@dataclass
class Estimate:
    values: Reals  # axes: quantity, state, spot, maturity
    errors: Reals  # of each of those
    effort: dict[str, int] = field(default_factory=dict)
    chain_states: list[int] = field(default_factory=list)  # of the chains that were extrapolated
    causes: set[str] = field(default_factory=set)  # why a tolerance may have been missed

    @classmethod
    def zeros(cls, states: int, spots: int, maturities: int, greeks: bool) -> Self:
        shape = (4 if greeks else 1, states, spots, maturities)
        return cls(np.zeros(shape), np.zeros(shape))

    @property
    def error(self) -> Reals:
        """The value's own error, which is the one that a tolerance applies to."""
        return self.errors[VALUE]

    @classmethod
    def over_maturities(cls, parts: Sequence["Estimate"]) -> Self:
        """Join estimates for successive runs of maturities."""
        _, states, spots, _ = parts[0].values.shape
        counts = [part.error.shape[-1] for part in parts]
        total = cls.zeros(states, spots, sum(counts), greeks=len(parts[0].values) > 1)
        for part, stop, count in zip(parts, itertools.accumulate(counts), counts, strict=True):
            total.add(part, maturities=slice(stop - count, stop))
        return total

    def add(
        self,
        part: "Estimate",
        sign: float = 1.0,
        spots: slice = slice(None),
        maturities: slice = slice(None),
    ) -> None:
        """Add `part`, which covers these runs of the spots and the maturities."""
        values, errors = self.values[..., spots, maturities], self.errors[..., spots, maturities]
        values += part.values if sign == 1 else sign * part.values
        errors += part.errors
        self.record(**part.effort)
        self.chain_states = max(self.chain_states, part.chain_states, key=len)
        self.causes |= part.causes

    def record(self, **counts: int) -> None:
        """Keep the largest of each count."""
        for name, count in counts.items():
            self.effort[name] = max(count, self.effort.get(name, 0))
