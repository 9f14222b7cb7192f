"""Chains of Kou states with constant parameters, whose Laplace transform is known exactly.

Let W(x) be the transform in maturity, at q. For each exponential jump that lands in the state k,
Y(x) = E[W_k(x + jump)] solves Y′ = eta (Y − W_k). So between the barriers z = (W, W′, Y) solves a
linear ODE with constant coefficients, and is a sum of exponentials: the payoff's own powers of
the spot, and the ODE's modes. At a barrier, W and the Y of the jumps that cross it are the
rebate's. Those are as many conditions as there are modes that decay away from that barrier.

The transform is inverted by the trapezoid rule on a vertical line, with Euler's summation (Abate
and Whitt, ORSA J. Comput. 7, 1995). Two lines that share no node give two answers.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from exact.chain import Chain
from exact.claims import Claim
from exact.timeline import Phase

# With the nodes (damping + iπk/2)/T, the rule errs by exp(−4 damping) times the value at 5T, and
# it multiplies rounding by exp(damping).
_DAMPINGS = (7.0, 7.5, 7.2, 7.7)
_PLAIN, _AVERAGED = 14, 18  # pairs of terms in Euler's sum, where nothing drifts


def runs(life: list[Phase], claim: Claim, x: np.ndarray) -> Iterator[np.ndarray]:
    ((chain, maturity, *_),) = life
    shift = max(chain.growth(np.arange(claim.power + 1)).max(), 0)
    # A drift that is large beside the noise brings a barrier's effect at a sharp time.
    sharpness = max(
        (abs(drift) + sum(rate / abs(eta) for rate, eta in state.jumps)) / math.sqrt(state.variance)
        for drift, state in zip(chain.drifts, chain.states, strict=True)
    )
    plain = _PLAIN + 3 * sharpness * math.sqrt(maturity)
    for run, damping in enumerate(_DAMPINGS):
        pairs = math.ceil(plain * 1.25**run)
        k = np.arange(2 * (pairs + _AVERAGED) + 1)
        q = shift + (damping + 0.5j * np.pi * k) / maturity
        taper = special.bdtrc(np.maximum((k - 1) // 2 - pairs, -1), _AVERAGED, 0.5)
        weights = taper * np.array([1, 1j, -1, -1j])[k % 4] * np.where(k, 1, 0.5)
        weights *= math.exp(shift * maturity + damping) / (2 * maturity)
        transform = _transform(chain, claim, x, q)
        # What is left of the payoff in q·W is a constant, which Euler's sum takes to 0.
        ageing = -np.tensordot(weights * q, transform[:, 0], 1)
        yield np.concatenate([np.tensordot(weights, transform, 1), [ageing]]).real


def _transform(chain: Chain, claim: Claim, x: np.ndarray, q: np.ndarray) -> np.ndarray:
    """W and its first two derivatives. Axes: q, derivative, state, spot."""
    m = len(chain)
    jumps = [(j, k, *jump) for (j, k), some in chain.jumps.items() for jump in some]
    targets, etas = [k for _, k, _, _ in jumps], np.array([eta for *_, eta in jumps])
    roots, modes = np.linalg.eig(_ode(chain, jumps, q))
    order = roots.real.argsort(axis=1)
    roots = np.take_along_axis(roots, order, 1)
    modes = np.take_along_axis(modes, order[:, None], 2)
    falling = np.arange(roots.shape[1]) < m + (etas < 0).sum()
    powers = range(claim.power + 1)

    def lifted(amounts: np.ndarray, level: float) -> np.ndarray:
        """z at `level`, where W is the sum of amounts[p]·exp(px)."""
        return sum(
            np.hstack([a, p * a, a[:, targets] * etas / (etas - p)]) * math.exp(p * level)
            for p, a in zip(powers, amounts, strict=False)
        )

    def resolved(payment: np.ndarray) -> np.ndarray:
        """The transform of a payment at expiry, with the coupon. Axes: power, q, state."""
        sources = payment[0] + claim.coupon / q[:, None], payment[1] + 0 * q[:, None]
        shifted = q[:, None, None] * np.eye(m)
        return np.array([_solve(shifted - chain.symbol(p), sources[p]) for p in powers])

    def decay(distance: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Each chosen mode's size at that distance from where it is 1."""
        return chosen * np.exp(roots * np.where(chosen, distance, 0))

    # With no barrier, modes that decay away from the strike make z continuous there.
    below, above = resolved(claim.below), resolved(claim.above)
    at_strike = np.zeros_like(roots)
    if math.isfinite(claim.strike):
        at_strike = _solve(modes, lifted(below - above, claim.strike)) * np.where(falling, 1, -1)

    def unbarred(level: float) -> tuple[np.ndarray, np.ndarray]:
        """The powers' amounts, and the modes' sizes."""
        is_above = level > claim.strike
        chosen = (falling == is_above) & math.isfinite(claim.strike)
        return above if is_above else below, at_strike * decay(level - claim.strike, chosen)

    # Modes that decay away from each barrier then meet the conditions at both.
    origins = np.where(falling, claim.lower, claim.upper)
    used = np.isfinite(origins)
    rows, misses = [], []
    for level, rebate, sign in (claim.lower, claim.at_lower, -1), (claim.upper, claim.at_upper, 1):
        if math.isfinite(level):
            held = np.concatenate([np.ones(m, bool), np.zeros(m, bool), sign * etas > 0])
            amounts, sizes = unbarred(level)
            wanted = lifted(rebate[: len(powers), None] / q[:, None] - amounts, level)
            misses.append((wanted - np.einsum("qzn,qn->qz", modes, sizes))[:, held])
            rows.append((modes * decay(level - origins, used)[:, None])[:, held][:, :, used])
    at_barriers = np.zeros_like(roots)
    if rows:
        at_barriers[:, used] = _solve(np.hstack(rows), np.hstack(misses))

    result = np.zeros((len(q), 3, m, len(x)), complex)
    orders = np.arange(3)[:, None]
    for i, level in enumerate(x):
        amounts, sizes = unbarred(level)
        sizes = sizes + at_barriers * decay(level - origins, used)
        result[..., i] = (sizes[:, None] * roots[:, None] ** orders) @ modes[:, :m].swapaxes(1, 2)
        for p in powers:
            result[..., i] += amounts[p][:, None] * p**orders * math.exp(p * level)
    return result


def _ode(chain: Chain, jumps: list[tuple], q: np.ndarray) -> np.ndarray:
    """The matrix of z′ = Mz, for each q. Its middle rows are the pricing equation, for W″."""
    m, n = len(chain), 2 * len(chain) + len(jumps)
    matrix, states = np.zeros((len(q), n, n), complex), np.arange(m)
    matrix[:, states, m + states] = 1
    matrix[:, m : 2 * m, :m] = -chain.generator
    matrix[:, m + states, states] += q[:, None] + chain.rates
    matrix[:, m + states, m + states] = -chain.drifts
    for y, (j, k, rate, eta) in enumerate(jumps, 2 * m):
        matrix[:, m + j, k] += rate
        matrix[:, m + j, y] = -rate
        matrix[:, y, y], matrix[:, y, k] = eta, -eta
    matrix[:, m : 2 * m] /= np.array([[state.variance / 2] for state in chain.states])
    return matrix


def _solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
