"""A contract's legs, merged into what one path pays at every spot."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rsw.arrays import Reals
from rsw.contracts.legs import Leg, Power


class Claim(NamedTuple):
    """A payment is cash + shares·S, and the last axis of each table is (cash, shares).

    All spots ride on one path of the change in log-spot, so a spot has knocked once that change
    has left (floors[spot], ceilings[spot]). Both fall as the spot rises.
    """

    spots: Reals
    floors: Reals
    ceilings: Reals
    width: float  # of the corridor in log-spot
    strike: float
    payoffs: Reals  # axes: whether knocked, whether above the strike, state
    rebates: Reals  # axes: state
    has_rebate: bool
    outlives_knock: bool
    seen_at_expiry: bool  # whether the barriers are, so that they bound the payoff

    def shares_at_risk(self) -> float:
        """The most units of the asset that a path can be paid at a spot that nothing caps."""
        capped = math.isfinite(self.ceilings[0])
        at_expiry = abs(self.payoffs[int(capped and self.seen_at_expiry) :, 1, :, 1]).max()
        return max(at_expiry, abs(self.rebates[:, 1]).max() * capped)

    def largest(self, rise: float) -> Reals:
        """For each spot, the most that is paid if the spot, or the strike, grows by exp(rise)."""
        tops = np.maximum(self.spots, self.strike) * np.exp(rise)
        barriers, bottoms = tops, 0 * tops
        if self.seen_at_expiry:
            barriers = np.minimum(self.spots * np.exp(self.ceilings), tops)
            bottoms = np.minimum(self.spots * np.exp(self.floors), self.strike)
        (below, above), (knocked_below, knocked_above) = self.payoffs
        ends = [(below, bottoms), (above, barriers), (knocked_below, 0 * tops)]
        ends += [(knocked_above, tops), (self.rebates, tops)]
        ends += [(piece, 0 * tops + self.strike) for piece in (below, above)]
        return np.max([abs(t[:, :1] + t[:, 1:] * spot).max(axis=0) for t, spot in ends], axis=0)


def claim(legs: list[Leg], spots: Reals, n_states: int, seen_at_expiry: bool) -> Claim:
    """Merge legs that share their strike and their barriers, where they have any."""

    def table(terms: Iterable[Power]) -> Reals:
        result = np.zeros((n_states, 2))
        for term in terms:
            result[:, int(term.power)] += term.amount
        return result

    payoffs, rebates = np.zeros((2, 2, n_states, 2)), np.zeros((n_states, 2))
    lower, upper, strike = 0.0, math.inf, 0.0
    for leg in legs:
        pieces = leg.sign * np.array([table(leg.payoff.below), table(leg.payoff.above)])
        payoffs[: 1 if leg.lower or leg.upper else 2] += pieces
        rebates += leg.sign * table(leg.rebate)
        lower, upper, strike = leg.lower or lower, leg.upper or upper, leg.payoff.strike or strike
    with np.errstate(divide="ignore"):
        floors, ceilings = np.log(lower / spots), np.log(upper / spots)
    width = math.log(upper / lower) if lower else math.inf
    flags = bool(rebates.any()), bool(payoffs[1].any()), seen_at_expiry
    return Claim(np.array(spots), floors, ceilings, width, strike, payoffs, rebates, *flags)
