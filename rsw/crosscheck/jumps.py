"""A Lévy process as a table of jumps that can be cut off at any size.

At a cut-off ε, jumps above ε are drawn one by one, and the rest become a Brownian motion of the
same mean and variance (Asmussen and Rosiński's approximation). With ν the Lévy density,

    rate = ∫ ν dx and drift = E[X_1] − ∫ x ν dx over |x| > ε,    variance = ∫ x² ν dx over |x| < ε.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Complexes, Indices, Reals
from rsw.errors import InputError
from rsw.states.diffusions.chain import Blend
from rsw.states.levy import LevyExponent, LevyIto

# Half octaves, from beyond any jump to far below the least gap between a spot and a barrier.
CUTOFFS = 2.0 ** np.arange(10, -66, -0.5)
# Cells between two cut-offs. The first serves unless the density has a narrow peak.
_CELLS = (16, 64, 256, 1024, 4096)
# The table's exponent must be this close to the family's, as a share of its real part, at
# frequencies that are these multiples of 1/volatility.
_MISMATCH, _FREQUENCIES = 1e-4, np.geomspace(0.01, 100, 9)
_NEVER = 1e-30  # a rate per year at which a cell is dropped
# At a quarter of the radius of convergence, the trapezoid rule on it errs by 4^−32.
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32).astype(np.complex128)


@dataclass(frozen=True)
class Jumps:
    # For each cell, from the largest jumps to the smallest. A jump is uniform within its cell.
    rates: Reals
    centres: Reals
    widths: Reals
    # For each of CUTOFFS.
    counts: Indices  # of the cells above it
    drifts: Reals
    small_variances: Reals

    variance: float  # of the true Brownian part
    growth: float  # ln E[exp(X_1)], which may be infinite

    def exponent(self, xi: float) -> complex:
        """psi(xi) of the process that the table describes, at the last cut-off."""
        phase, half = xi * self.centres, xi * self.widths / 2
        blur = np.where(half < 1e-4, half**2 / 6, 1 - np.sinc(half / np.pi))
        real = self.rates @ (2 * np.sin(phase / 2) ** 2 + blur * np.cos(phase))
        imag = self.rates @ (phase - np.sin(phase) + blur * np.sin(phase))
        variance = self.variance + self.small_variances[-1]
        return complex(real + variance * xi**2 / 2, imag - self.drifts[0] * xi)


def tabulate(exponent: LevyExponent, carry: float) -> Jumps:
    """The table of a state whose martingale drift, if it takes one, is for `carry` = r − r_f."""
    sigma, density = _levy_ito(exponent)
    psi = exponent.with_drift(carry).psi
    mean, variance = _cumulants(psi, exponent.strip)
    growth = -psi(np.array([-1j]))[0].real if exponent.strip[0] < -1 else math.inf
    xi = _FREQUENCIES / math.sqrt(variance)
    wanted = psi(xi.astype(np.complex128))
    allowed = _MISMATCH * np.maximum.accumulate(wanted.real)
    for cells in _CELLS:
        jumps = _table(density, cells, mean, sigma**2, growth)
        if (abs(np.array([jumps.exponent(x) for x in xi]) - wanted) <= allowed).all():
            return jumps
    raise InputError(
        f"the jumps of {exponent!r} cannot be simulated: either levy_ito and driftless describe "
        "different processes, or the density is too narrow or too wide to tabulate; correct "
        "levy_ito, or use DualSpace or CarrRandomization"
    )


def _levy_ito(exponent: LevyExponent) -> LevyIto:
    if isinstance(exponent, Blend):
        sigma, inner = _levy_ito(exponent.exponent)
        weight = exponent.weight
        return math.sqrt(exponent.variance + weight * sigma**2), lambda x: weight * inner(x)
    name = type(exponent).__name__
    # An inherited hook describes the parent's formula, not one that has replaced it.
    nearest = next(c for c in type(exponent).__mro__ if {"levy_ito", "driftless"} & set(vars(c)))
    if "levy_ito" not in vars(nearest):
        raise InputError(
            f"{name} has its own driftless but no levy_ito, so it cannot be simulated; add that "
            "method (see LevyExponent.levy_ito), or use DualSpace or CarrRandomization"
        )
    match exponent.levy_ito():
        case (float() | int() as sigma, density) if callable(density):
            x = np.concatenate([CUTOFFS, -CUTOFFS])
            with np.errstate(all="ignore"):
                values = np.asarray(density(x))
            if values.shape == x.shape and ((values >= 0) & (values < np.inf)).all():
                return sigma, density
    raise InputError(
        f"{name}.levy_ito must return (sigma, density), where density maps an array of jumps, "
        f"of sizes {CUTOFFS[-1]:.0e} to {CUTOFFS[0]:.0f}, to finite rates that are not negative"
    )


def _cumulants(psi: Callable[[Complexes], Complexes], strip: tuple[float, float]) -> list[float]:
    """The mean i·psi′(0) and the variance psi″(0), by Cauchy's formula."""
    xi = min(1.0, -strip[0] / 4, strip[1] / 4) * _CIRCLE
    slope, bend = (complex(np.mean(psi(xi) / xi**k)) for k in (1, 2))
    return [-slope.imag, max(2 * bend.real, _NEVER)]


def _table(
    density: Callable[[Reals], Reals], cells: int, mean: float, variance: float, growth: float
) -> Jumps:
    """Integrate over each cell by Gauss's rule. Axes: band between cut-offs, cell, side."""
    edges = np.geomspace(CUTOFFS[:-1], CUTOFFS[1:], cells + 1, axis=1)[..., None] * [1, -1]
    middles, widths = (edges[:, 1:] + edges[:, :-1]) / 2, abs(np.diff(edges, axis=1))
    rates, first, second = np.zeros((3, *middles.shape))
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        x = middles + node * widths / 2
        with np.errstate(all="ignore"):
            mass = density(x.ravel()).reshape(x.shape) * widths * weight / 2
        rates += mass
        first += mass * x
        second += mass * x * x
    kept = rates > _NEVER
    counts, means, variances = (np.sum(a * kept, axis=(1, 2)) for a in (1, first, second))
    # Below the last cut-off each side's density is a power, so its bands are a geometric series.
    before, last = (second * kept)[-2:].sum(axis=1)
    rest = sum(b * b / (a - b) for a, b in zip(before, last, strict=True) if a > b)
    return Jumps(
        rates=rates[kept],
        centres=first[kept] / rates[kept],
        widths=widths[kept],
        counts=np.append(0, counts.cumsum()),
        drifts=mean - np.append(0, means.cumsum()),
        small_variances=np.append(variances, rest)[::-1].cumsum()[::-1],
        variance=variance,
        growth=growth,
    )
