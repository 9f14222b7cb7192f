"""A model's vols at the quoted strikes: quickly for the search, and by `price` for the verdict.

The quick way is Lewis's formula for the time value of `rsw.market.black`,

    b(k) = exp(−|k|/2) − 1/π ∫₀^∞ Re[exp(−iuk) Φ(u − i/2)] / (u² + 1/4) du,

where Φ is the characteristic function of ln(S_T/F). The contour stays flat. There |Φ| ≤ 1 whatever
the parameters, even when a chain's drifts would pull bent wings both ways, so one matrix of waves
serves a whole search. What a flat contour loses in the tail, the search corrects from `price`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import erfc

from rsw.arrays import Complexes, Reals
from rsw.contracts import European
from rsw.errors import ConvergenceError
from rsw.market import black
from rsw.market.smile import Smile
from rsw.pricing.entry import evaluate
from rsw.states.diffusions.models import Heston
from rsw.states.model import Model
from rsw.states.piecewise import ConstantModel

# The step in y. A Gaussian decays in a sector of π/4, which leaves exp(−π²/2·step) = 2e-11.
_STEP = 0.2
# Far out, the nodes tell apart log-returns this many standard deviations beyond the strikes.
_REACH = 7.0
# The last node, in units of 1/(standard deviation). The paper's KoBoL has |Φ| = 1e-13 there.
_CUTOFF = 70.0
# Weights fade over the second half of the nodes, so that a slowly dying Φ does not ring.
_FADE_CENTRE, _FADE_WIDTH = 0.75, 0.08
# Time values are kept this share inside their bounds, where they still have a vol.
_MARGIN = 1e-14
# The error in vol asked of `price`, and the most that is accepted: 0.001 vol points.
_WANTED, _ACCEPTED = 1e-7, 1e-5
_TIGHTEST_TOL, _LOOSEST_TOL = 1e-12, 1e-8


class Vanillas:
    """The quotes of all the smiles in one row, and the nodes of all their integrals in another."""

    def __init__(self, smiles: Sequence[Smile]) -> None:
        self.smiles = smiles
        self.k, self.vol = np.hstack([smile.quotes for smile in smiles])
        self._root_time = np.sqrt([s.maturity for s in smiles for _ in s.points])
        self._bound = np.exp(-np.abs(self.k) / 2)
        nodes, waves = zip(*map(_quadrature, smiles), strict=True)
        self.nodes: list[tuple[Complexes, float]] = [
            (u - 0.5j, smile.maturity) for u, smile in zip(nodes, smiles, strict=True)
        ]
        self._waves = block_diag(*waves)

    def vols(self, characteristic: Complexes) -> Reals:
        """The vols, given Φ at the nodes."""
        value = self._bound - (self._waves @ characteristic).real
        return _vols(self.k, value, self.vol * self._root_time) / self._root_time

    def slopes(self, vols: Reals, changes: Complexes) -> Reals:
        """How `vols` move with each column of changes in Φ."""
        vega = black.vega(self.k, vols * self._root_time) * self._root_time
        return -(self._waves @ changes).real / vega[:, None]

    def priced(self, model: ConstantModel) -> Reals:
        """The vols by `price`."""
        return np.concatenate([priced_vols(model, s, s.quoted_strikes) for s in self.smiles])


def with_rates(model: ConstantModel, rate: float, foreign_rate: float) -> ConstantModel:
    if isinstance(model, Model):
        return Model(model.exponents, model.chain, rate=rate, foreign_rate=foreign_rate)
    assert isinstance(model, Heston)  # the one diffusion limit that is calibrated
    return replace(model, rate=rate, foreign_rate=foreign_rate)


def priced_vols(model: ConstantModel, smile: Smile, strikes: Reals) -> Reals:
    """The vols in the model's first state, at the smile's spot, maturity and rates."""
    k, root_time = np.log(strikes / smile.forward), math.sqrt(smile.maturity)
    quoted_k, quoted_vol = smile.quotes
    vega = black.vega(quoted_k, quoted_vol * root_time).min() * root_time
    tol = min(max(_WANTED * vega, _TIGHTEST_TOL), _LOOSEST_TOL)
    calls = European(kind="call", strike=strikes.tolist(), maturity=smile.maturity)
    model = with_rates(model, smile.rate, smile.foreign_rate)
    result = evaluate(model, calls, smile.spot, tol, False, None).arrays
    discount = math.exp(-smile.rate * smile.maturity)
    unit = discount * np.sqrt(smile.forward * strikes)
    if (worst := (result["error"][0, 0] / unit).max() / vega) > _ACCEPTED:
        raise ConvergenceError(f"the fitted model's vols are known only to {worst:.1g}")
    intrinsic = discount * np.maximum(smile.forward - strikes, 0)
    return _vols(k, (result["price"][0, 0] - intrinsic) / unit, 0.0) / root_time


def _vols(k: Reals, value: Reals, guess: Reals | float) -> Reals:
    bound = np.exp(-np.abs(k) / 2)
    return black.total_vol(k, np.clip(value, _MARGIN * bound, (1 - _MARGIN) * bound), guess)


def _quadrature(smile: Smile) -> tuple[Reals, Complexes]:
    """The trapezoid rule in y, for u = a asinh(sinh(y) / 2a), as nodes and waves (strike, node).

    The nodes spread out geometrically from the poles at ±i/2, and then evenly to follow the waves.
    """
    k, vol = smile.quotes
    deviation = float(np.median(vol)) * math.sqrt(smile.maturity)
    a = 2 * math.pi / (np.abs(k).max() + _REACH * deviation) / _STEP
    last = _CUTOFF / deviation
    y = np.arange(0, math.asinh(2 * a * math.sinh(last / a)), _STEP)
    u = a * np.arcsinh(np.sinh(y) / (2 * a))
    weights = _STEP / math.pi * np.cosh(y) / (2 * np.cosh(u / a)) / (u * u + 0.25)
    weights *= erfc((u / last - _FADE_CENTRE) / _FADE_WIDTH) / 2
    weights[0] /= 2
    return u, weights * np.exp(-1j * np.outer(k, u))
