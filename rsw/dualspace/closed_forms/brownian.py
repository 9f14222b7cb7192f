"""The transform in closed form, when every state is Brownian.

Between the barriers and the strike, the transform u at the Laplace node q solves

    A u″ + B u′ + (L − r − q) u = 0,        A = diag(σ²/2),  B = diag(μ) + R.

So each wave is exp(−distance·G_s) times an amplitude, where the *decay matrices* G_0 and −G_1 solve
the matrix quadratic A G² + B G + L − r − q = 0. The amplitudes make u smooth at the strike, and
equal to what is paid at each barrier. For Heston this is ten times faster than the contours.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from rsw.arrays import Complexes, Reals, chunks
from rsw.dualspace.inversion.line import NOISE
from rsw.dualspace.problem import SIGNS, Problem, log_distance
from rsw.matrices import doubled, expm_less_one, inverse

# The closed form multiplies rounding by up to this share of the ratio of its largest exponent to
# its smallest. Trials gave at most an eighth.
_LOSS_PER_RANGE = 0.2
# That ratio is worst at the first Laplace node, which is about this over the maturity.
_FIRST_NODE = 8.0
# Up to this many states the contours are cheap, and they take over if the closed form would
# multiply rounding by more than the second number.
_FEW_STATES, _SMALL_LOSS = 8, 40.0
# Each reduction doubles the range of exponents that is resolved, so this many exhaust a double.
_MOST_REDUCTIONS = 50
# Nodes are solved in batches of about this many matrix entries, which stay in cache.
_BATCH_ENTRIES = 20_000
# Powers of exp(−G) are kept between spots if all nodes have fewer entries than this: 130 MB.
_MOST_KEPT_ENTRIES = 200_000
# Terms of Taylor's series that are exact for a matrix of norm below 1/2.
_TERMS = np.arange(14)[:, None]
_FACTORIALS = np.maximum(_TERMS, 1).cumprod(axis=0)


def root_range(problem: Problem, nodes: Complexes) -> tuple[Reals, Reals]:
    """For each node, rough bounds on the size of the exponents λ of solutions exp(λx)."""
    assert problem.process.gaussian is not None
    variances, drifts = problem.process.gaussian
    drift, q = np.abs(drifts + problem.tilt * variances), np.abs(nodes)[:, None]
    switching = 2 * np.abs(problem.switching.exit_rates)
    fast = drift + np.sqrt(drift**2 + 2 * variances * (q + switching))
    slow = drift + np.sqrt(drift**2 + 2 * variances * q)
    return (2 * q / slow).min(axis=1), (fast / variances).max(axis=1)


def rounding_noise(problem: Problem, horizon: float) -> float | None:
    """The closed form's relative rounding error, or None if the contours are the better route."""
    if problem.process.gaussian is None:
        return None
    least, most = root_range(problem, np.array([_FIRST_NODE / horizon], complex))
    loss = 1 + _LOSS_PER_RANGE * float(most[0] / least[0])
    contours_serve = problem.process.is_chain and problem.states <= _FEW_STATES
    return None if contours_serve and loss >= _SMALL_LOSS else NOISE * loss


def roots(problem: Problem, nodes: Complexes) -> Complexes:
    """Every exponent λ of a solution exp(λx). Axes: node, root."""
    linear, constant = _quadratic(problem, nodes)
    m = problem.states
    companion = np.zeros((len(nodes), 2 * m, 2 * m), complex)
    companion[:, :m, m:], companion[:, m:, :m] = np.eye(m), -2 * constant
    companion[:, m:, m:] = -2 * linear
    return problem.tilt + np.linalg.eigvals(companion).astype(complex)


class GaussianTransform:
    """It answers as a `Transform` does, with the same values for both contours."""

    def __init__(self, problem: Problem, nodes: Complexes, noise: float) -> None:
        """`noise` is a relative error that does no harm."""
        keep = len(nodes) * problem.states**2 < _MOST_KEPT_ENTRIES
        runs = chunks(len(nodes), _BATCH_ENTRIES // problem.states**2)
        self._batches = [_Batch(problem, nodes[run], noise, keep) for run in runs]

    def at(self, spot: Reals, derivatives: int) -> Complexes:
        """Axes: order of the derivative in log-spot, contour, node, state, spot."""
        out = np.concatenate([batch.at(spot, derivatives) for batch in self._batches], axis=1)
        return np.broadcast_to(out[:, None], (len(out), 2, *out.shape[1:]))


class _Batch:
    """The waves at some nodes. They come in pairs, one for each side, from the strike and from the
    barriers. A barrier that is missing has no amplitude.
    """

    def __init__(self, problem: Problem, nodes: Complexes, noise: float, keep: bool) -> None:
        self._decay = decay_matrices(problem, nodes, noise)
        barriers, strike = problem.barriers, problem.payoff.strike
        width = float(log_distance(*barriers.values())) if len(barriers) == 2 else 1.0
        # The width is halved down to a unit of distance over which G has a norm below 1/2.
        halvings = max(math.frexp(2 * width * np.abs(self._decay).sum(axis=-1).max())[1], 0)
        self._unit, self._keep = width / 2**halvings, keep
        self._kept: list[Complexes] = []
        self._pairs: list[tuple[dict[int, float], Complexes]] = []  # levels by side, and amplitudes

        def wanted(levels: dict[int, float], order: int = 0) -> Complexes:
            """What each side's waves must add up to at its level, or that sum's derivative."""
            out = np.zeros((2, len(nodes), problem.states, 1), complex)
            for side, level in levels.items():
                for power, amount in problem.beyond_barrier(side, nodes):
                    out[side, ..., 0] += power**order * level**power * amount
            return out

        targets = wanted(barriers)
        if strike:
            # The strike's two waves mend the jump that the powers have in value and in slope.
            levels = {0: strike, 1: strike}
            jump, kink = (np.diff(wanted(levels, order), axis=0)[0] for order in (0, 1))
            above = np.linalg.solve(self._decay.sum(axis=0), kink - self._decay[0] @ jump)
            self._pairs.append((levels, np.array([above + jump, above])))
            for side, level in barriers.items():
                targets[side] -= self.at(np.array([level]), 0)[0]
        if len(barriers) == 2:
            excess = next(itertools.islice(self._doublings(), halvings, None))
            targets = with_reflections(targets, excess + np.eye(problem.states))
        if barriers:
            self._pairs.append((barriers, targets))

    def at(self, spot: Reals, derivatives: int) -> Complexes:
        out = np.zeros((derivatives + 1, *self._decay.shape[1:3], len(spot)), complex)
        for levels, amplitudes in self._pairs:
            distance, reached = np.zeros((2, 2, 1, 1, len(spot)))
            for side, level in levels.items():
                reached[side] = (spot > level) == side
                distance[side] = reached[side] * log_distance(spot, level)
            waves = self._damped(amplitudes, distance, reached)
            for order in range(derivatives + 1):
                if order:
                    waves = self._decay @ waves
                out[order] += waves[0] + (-1) ** order * waves[1]
        return out

    def _damped(self, amplitudes: Complexes, distance: Reals, weight: Reals) -> Complexes:
        """weight · exp(−distance·G) · amplitudes, with no exponential for each distance.

        Taylor's series covers the fraction of a unit, and a doubling each binary digit of the rest.
        """
        whole, fraction = np.divmod(distance / self._unit, 1)
        powers = [amplitudes]
        for _ in range(1, len(_TERMS)):
            powers.append(self._decay @ powers[-1])
        taylor = weight * (-self._unit * fraction) ** _TERMS / _FACTORIALS
        waves = np.concatenate(powers, axis=-1) @ taylor.astype(complex)
        bits = np.floor(np.multiply.outer(0.5 ** np.arange(math.frexp(whole.max())[1]), whole)) % 2
        for bit, excess in zip(bits, self._doublings(), strict=False):
            waves += bit * (excess @ waves)
        return waves

    def _doublings(self) -> Iterator[Complexes]:
        """exp(−2^k·unit·G) − 1 for k = 0, 1, ..."""
        yield from self._kept
        excess = self._kept[-1] if self._kept else None
        while True:
            excess = expm_less_one(-self._unit * self._decay) if excess is None else doubled(excess)
            if self._keep:
                self._kept.append(excess)
            yield excess


def with_reflections(targets: Complexes, crossing: Complexes) -> Complexes:
    """The amplitudes of two barriers' waves that add up to `targets` at the barriers.

    Each wave also reaches the other barrier, times its side's `crossing`, which is exp(−width·G).
    """
    down, up = crossing
    upper = np.linalg.solve(np.eye(up.shape[-1]) - up @ down, targets[0] - up @ targets[1])
    return np.array([upper, targets[1] - down @ upper])


def decay_matrices(problem: Problem, nodes: Complexes, noise: float) -> Complexes:
    """G_0 and G_1, to a relative error of `noise`. Axes: side, node, state, state.

    The map λ = tilt + γ(1 + z)/(1 − z) puts the eigenvalues λ of one inside the unit circle, and
    the other's outside. Cyclic reduction then squares each z until the two sets part (Bini and
    Meini, Numerical Algorithms 51, 2009). It needs no eigenvectors, which lose every digit on fine
    correlated chains.
    """
    linear, constant = _quadratic(problem, nodes)
    tilt, eye = problem.tilt, np.eye(problem.states)
    least, most = root_range(problem, nodes)
    gamma = np.sqrt(least * most)[:, None, None]  # keeps both extremes equally far from |z| = 1
    even, odd = gamma**2 / 2 * eye + constant, gamma * linear
    first = outer = np.array([even + odd, even - odd])  # the coefficients of 1 and z²
    middle = gamma**2 * eye - 2 * constant
    pivots = np.array([middle, middle])
    for _ in range(_MOST_REDUCTIONS):
        solved = inverse(middle) @ outer
        crossed = outer[::-1] @ solved
        pivots -= crossed
        # The next reduction would change the pivots by the square of this one's share.
        if np.abs(solved.view(float)).max(axis=(1, 2, 3)).prod() ** 2 < noise:
            break
        middle -= crossed[0]
        middle -= crossed[1]
        outer = outer @ solved  # without a minus sign that every later product would cancel
    else:
        pivots *= np.nan
    # Z = −pivots⁻¹·first, and G = γ(1 + Z)/(1 − Z).
    decay = gamma * (inverse(pivots + first) @ (pivots - first))
    return decay + (SIGNS * tilt)[:, None, None, None] * eye


def _quadratic(problem: Problem, nodes: Complexes) -> tuple[Reals, Complexes]:
    """Its last two coefficients, as z²/2 + linear·z + constant in z = λ − tilt."""
    process, tilt, eye = problem.process, problem.tilt, np.eye(problem.states)
    assert process.gaussian is not None
    variances, drifts = process.gaussian
    linear = np.diag(drifts / variances) + process.covariation / variances[:, None]
    constant = process.generator - eye * (process.rates + nodes[:, None, None])
    constant /= variances[:, None]
    constant += tilt * linear + tilt**2 / 2 * eye
    return linear + tilt * eye, constant
