"""Every model in the one form that is simulated.

A path is a run of regimes. In each, the chain's state and the factor's mean level y are fixed, and
the log-spot is that state's Lévy process on a clock, plus a Brownian motion with drift. The clock's
speed, the variance, the drift and the interest rate are linear in y.
"""

import math
from typing import NamedTuple

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.crosscheck.jumps import CUTOFFS, Jumps, tabulate
from rsw.errors import InputError
from rsw.states import Model
from rsw.states.diffusions.factors import Cir
from rsw.states.diffusions.models import FactorModel, Heston, StochasticRate, TimeChanged
from rsw.states.piecewise import ConstantModel

# Beyond this standard deviation of ∫ r dt, paths too rare to be drawn carry a bond's value.
_WILDEST_DISCOUNT = 3.0
_LEAST = 1e-30  # for kappa and sigma, since a step divides by both


class States(NamedTuple):
    """The chain, and each state's `Jumps`. The first axis is the state."""

    switching: Reals  # the rates to the other states, summed along each row
    rates: Reals
    growths: Reals
    variances: Reals
    # The second axis is the cut-off.
    counts: Indices
    intensities: Reals
    drifts: Reals
    small_variances: Reals
    # The second axis is the cell.
    cumulative: Reals
    centres: Reals
    widths: Reals


class Factor(NamedTuple):
    """dy = kappa (theta − y) dt + sigma dZ, with sigma·√y for sigma if `square_root`."""

    start: float = 0.0
    kappa: float = 0.0
    theta: float = 0.0
    sigma: float = 0.0
    square_root: bool = False
    rho: float = 0.0  # between Z and the Brownian motion that it scales
    carry: float = 0.0  # the drift at y = 0
    # What a unit of y adds. A clock that y does not drive has speed 1.
    to_drift: float = 0.0
    to_variance: float = 0.0
    to_clock: float = 0.0
    to_rate: float = 0.0

    def pace(self, horizon: float) -> float:
        """The rate per year at which y changes by its own size: by reversion, and by noise."""
        if not self.square_root or self.to_rate:
            return self.kappa
        reverted = self.kappa * horizon / 2
        typical = (self.start + self.theta * reverted) / (1 + reverted)  # about y's time average
        return self.kappa + (self.sigma**2 / max(typical, 1e-300) if typical else 0.0)


def dynamics(model: ConstantModel, horizon: float) -> tuple[States, Factor]:
    if isinstance(model, Model):
        carries = (model.rates - model.foreign_rates).tolist()
        tables = list(map(tabulate, model.exponents, carries))
        return _states(tables, model.generator, model.rates), Factor()
    table, rate, loadings = _parts(model, horizon)
    own = model.factor
    kappa, sigma = max(own.kappa, _LEAST), max(own.sigma, _LEAST)
    theta = own.theta if own.kappa else 0.0
    factor = Factor(own.start, kappa, theta, sigma, isinstance(own, Cir), **loadings)
    return _states([table], np.zeros((1, 1)), np.array([rate])), factor


def _parts(model: FactorModel, horizon: float) -> tuple[Jumps, float, dict[str, float]]:
    """The Lévy process, the fixed part of the interest rate, and how the factor enters."""
    if isinstance(model, StochasticRate):
        memory = min(horizon / math.sqrt(3), 1 / max(model.kappa, _LEAST))
        spread = model.sigma * memory * math.sqrt(horizon)
        if model.kind == "vasicek" and spread > _WILDEST_DISCOUNT:
            raise InputError(
                f"sigma is {model.sigma:g}, so over {horizon:g} years the discount factor varies "
                "too much to simulate; use DualSpace"
            )
        loadings = {"to_rate": 1.0, "to_drift": float(model.exponent.mu is None)}
        return tabulate(model.exponent, -model.foreign_rate), 0.0, loadings
    assert isinstance(model, (Heston, TimeChanged))
    loadings = {"carry": model.rate - model.foreign_rate}
    if isinstance(model, TimeChanged):
        return tabulate(model.exponent, 0.0), model.rate, loadings | {"to_clock": 1.0}
    loadings |= {"rho": model.rho, "to_drift": -0.5, "to_variance": 1.0}
    return tabulate(model.jumps, 0.0) if model.jumps else _still(), model.rate, loadings


def _still() -> Jumps:
    none, zeros = np.zeros(0), np.zeros(len(CUTOFFS))
    return Jumps(none, none, none, zeros.astype(np.intp), zeros, zeros, 0.0, 0.0)


def _states(tables: list[Jumps], generator: Reals, rates: Reals) -> States:
    cells = np.zeros((3, len(tables), max(len(table.rates) for table in tables)))
    for j, table in enumerate(tables):
        cells[:, j, : len(table.rates)] = table.rates.cumsum(), table.centres, table.widths
    return States(
        (generator - np.diag(generator.diagonal())).cumsum(axis=1),
        np.array(rates),
        np.array([table.growth for table in tables]),
        np.array([table.variance for table in tables], float),
        np.array([table.counts for table in tables]),
        np.array([np.append(0, table.rates.cumsum())[table.counts] for table in tables]),
        np.array([table.drifts for table in tables]),
        np.array([table.small_variances for table in tables]),
        *cells,
    )
