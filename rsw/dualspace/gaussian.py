"""The transform in closed form, when every state is Brownian.

Between the barriers and the strike it then solves A u″ + B u′ + (L − r − q) u = 0, where
A = diag(σ²/2) and B = diag(μ) + R. Each wave is exp(−distance·G_s) times an amplitude, where G_0
and −G_1 solve the matrix quadratic. Cyclic reduction finds both without eigenvectors, which lose
every digit on fine correlated chains. For Heston it measures ten times faster than iterating.
"""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rsw.arrays import Complexes, Reals, chunks
from rsw.dualspace.problem import SIGNS, Problem, log_distance
from rsw.elementary import expm_less_one

# A reduction that changes this little is the last, since the next would change its square.
_REDUCED, _MOST_REDUCTIONS = 3e-8, 50
# Nodes are solved in batches of about this many matrix entries.
_BATCH = 20_000
# A second thread pays from this many entries, until matrices are large enough for BLAS's own.
_SMALLEST_SHARED, _THREADED_BY_BLAS = 3000, 48
# Powers of exp(−G) are kept between spots if all nodes have fewer entries than this: 130 MB.
_LARGEST_KEPT = 200_000
# Terms of Taylor's series that are exact for a matrix of norm below 1/2.
_TERMS = 14


def root_range(problem: Problem, nodes: Complexes) -> tuple[Reals, Reals]:
    """For each node, rough bounds on the size of the exponents λ of solutions exp(λx)."""
    assert problem.process.gaussian is not None
    variances, drifts = problem.process.gaussian
    drift, q = np.abs(drifts + problem.tilt * variances), np.abs(nodes)[:, None]
    fast = drift + np.sqrt(drift**2 + 2 * variances * (q + 2 * problem.switching.exit_rates))
    slow = drift + np.sqrt(drift**2 + 2 * variances * q)
    return (2 * q / slow).min(axis=1), (fast / variances).max(axis=1)


class GaussianTransform:
    """It answers as a `Transform` does, with the same values for both contours."""

    def __init__(self, problem: Problem, nodes: Complexes) -> None:
        entries = len(nodes) * problem.states**2
        shared = entries > _SMALLEST_SHARED and problem.states < _THREADED_BY_BLAS
        runs = chunks(
            len(nodes), min(_BATCH // problem.states**2, (len(nodes) + 1) // (1 + shared))
        )

        def solve(runs: list[slice]) -> list[_Batch]:
            return [_Batch(problem, nodes[run], entries < _LARGEST_KEPT) for run in runs]

        if not shared:
            self._batches = solve(runs)
            return
        with ThreadPoolExecutor(1) as pool:
            later = pool.submit(solve, runs[len(runs) // 2 :])
            self._batches = solve(runs[: len(runs) // 2]) + later.result()

    def at(self, spot: Reals, derivatives: int) -> Complexes:
        out = np.concatenate([batch.at(spot, derivatives) for batch in self._batches], axis=1)
        return np.broadcast_to(out[:, None], (len(out), 2, *out.shape[1:]))


class _Batch:
    def __init__(self, problem: Problem, nodes: Complexes, keep: bool) -> None:
        self._waves, self._keep = problem.waves, keep
        self._rates = _solvents(problem, nodes)  # G; axes: side, node, state, state
        norm = np.abs(self._rates).sum(axis=-1).max()
        levels = list(problem.barriers.values())
        width = float(log_distance(*levels)) if len(levels) == 2 else 1.0
        rungs = max(math.frexp(2 * norm * width)[1], 0)
        self._unit = width / 2**rungs
        self._kept: list[Complexes] = []

        def wanted(side: int, level: float, order: int = 0) -> Complexes:
            terms = problem.beyond_barrier(side, nodes)
            zero = np.zeros(self._rates.shape[1:3], complex)
            return sum((p**order * level**p * amount for p, amount in terms), zero)[..., None]

        self._amplitudes: list[Complexes] = []
        if strike := problem.payoff.strike:
            # The strike's two waves mend the jump that the powers have in value and in slope.
            jump, kink = (wanted(1, strike, order) - wanted(0, strike, order) for order in (0, 1))
            above = np.linalg.solve(self._rates.sum(axis=0), kink - self._rates[0] @ jump)
            self._amplitudes += [above + jump, above]
        targets = []
        for side, level in problem.barriers.items():
            targets.append(wanted(side, level))
            if strike:
                distance = np.array([log_distance(level, strike)])
                targets[-1] -= self._carry(1 - side, self._amplitudes[1 - side], distance)
        if len(targets) == 2:
            eye = np.eye(problem.states)
            down, up = eye + next(itertools.islice(self._ladder(), rungs, None))
            upper = np.linalg.solve(eye - up @ down, targets[0] - up @ targets[1])
            targets = [upper, targets[1] - down @ upper]
        self._amplitudes += targets

    def at(self, spot: Reals, derivatives: int) -> Complexes:
        out = np.zeros((derivatives + 1, *self._rates.shape[1:3], len(spot)), complex)
        for (side, level), amplitude in zip(self._waves, self._amplitudes, strict=True):
            split = spot.searchsorted(level, side="right")
            reached = slice(split, None) if side else slice(split)
            if spot[reached].size:
                wave = self._carry(side, amplitude, log_distance(spot[reached], level))
                for order in range(derivatives + 1):
                    if order:
                        wave = SIGNS[side] * (self._rates[side] @ wave)
                    out[order, ..., reached] += wave
        return out

    def _carry(self, side: int, amplitude: Complexes, distance: Reals) -> Complexes:
        """exp(−distance·G) amplitude: a series for the fraction of a unit, then binary digits."""
        whole, fraction = np.divmod(distance / self._unit, 1)
        series = [amplitude]
        for k in range(1, _TERMS):
            series.append(self._rates[side] @ series[-1] * (-self._unit / k))
        wave = np.concatenate(series, axis=-1) @ (fraction ** np.arange(_TERMS)[:, None] + 0j)
        ladder = self._ladder()
        while whole.any():
            whole, odd = np.divmod(whole, 2)
            rung = next(ladder)
            if odd.any():
                wave += odd * (rung[side] @ wave)
        return wave

    def _ladder(self) -> Iterator[Complexes]:
        """exp(−2^k·unit·G) − 1 for k = 0, 1, ..."""
        yield from self._kept
        rung = self._kept[-1] if self._kept else None
        while True:
            rung = (
                expm_less_one(-self._unit * self._rates) if rung is None else 2 * rung + rung @ rung
            )
            if self._keep:
                self._kept.append(rung)
            yield rung


def _solvents(problem: Problem, nodes: Complexes) -> Complexes:
    """G_0 and G_1. The map λ = tilt + γ(1 + z)/(1 − z) puts one's roots inside the unit circle and
    the other's outside, and each reduction squares them.
    """
    process, tilt, m = problem.process, problem.tilt, problem.states
    assert process.gaussian is not None
    variances, drifts = process.gaussian
    eye = np.eye(m)
    linear = np.diag(drifts / variances) + process.covariation / variances[:, None]
    constant = (process.generator - eye * (process.rates + nodes[:, None, None])) / variances[
        :, None
    ]
    constant += tilt * linear + tilt**2 / 2 * eye
    linear += tilt * eye
    least, most = root_range(problem, nodes)
    gamma = np.sqrt(least * most)[:, None, None]
    even, odd = gamma**2 / 2 * eye + constant, gamma * linear
    first = outer = np.array([even + odd, even - odd])  # the coefficients of 1 and z²
    middle = gamma**2 * eye - 2 * constant
    pivots = np.array([middle, middle])
    for _ in range(_MOST_REDUCTIONS):
        solved = np.linalg.inv(middle) @ outer
        crossed = outer[::-1] @ solved
        pivots -= crossed
        if np.abs(solved[0]).max() * np.abs(solved[1]).max() < _REDUCED:
            break
        middle = middle - crossed[0] - crossed[1]
        outer = -outer @ solved
    else:
        pivots *= np.nan
    # Z = −pivots⁻¹·first, and G = γ(1 + Z)/(1 − Z).
    rates = gamma * np.linalg.solve(pivots + first, pivots - first)
    return rates + (SIGNS * tilt)[:, None, None, None] * eye
