"""The linear algebra of generators: the logarithm of a transition matrix, and the long run."""

import warnings
from collections.abc import Sequence

import numpy as np

from rsw.arrays import Indices, Reals
from rsw.errors import InputError

# A matrix logarithm gives zero rates as noise; up to this share of the largest rate is noise.
_LOGARITHM_NOISE = 1e-9


def embedded_rates(probabilities: Reals, labels: Sequence[object]) -> Reals:
    """Return ln(P) off the diagonal, if it holds rates."""
    from scipy.linalg import logm  # Kept out of start-up: pricing does not call this.

    fix = "use a shorter period, or take the rates (matrix - identity) / dt as an approximation"
    eigenvalues = np.linalg.eigvals(probabilities)
    rounding = len(labels) * np.finfo(np.float64).eps
    on_cut = (eigenvalues.real <= rounding) & (np.abs(eigenvalues.imag) <= rounding)
    if on_cut.any():
        raise InputError(
            f"matrix has the eigenvalue {eigenvalues[on_cut][0].real:.3g}, so it has no real "
            f"principal logarithm to serve as a generator; {fix}"
        )
    with warnings.catch_warnings():
        # SciPy warns at a residual of 1000 roundings, which a large matrix reaches harmlessly.
        warnings.simplefilter("ignore", RuntimeWarning)
        logarithm = logm(probabilities)
    noise = _LOGARITHM_NOISE * np.abs(logarithm).max() + rounding
    rates: Reals = logarithm.real - np.diag(logarithm.real.diagonal())
    if not np.abs(logarithm.imag).max() <= noise:
        raise InputError(f"matrix has no real principal logarithm to serve as a generator; {fix}")
    if rates.min() < -noise:
        j, k = np.argwhere(rates == rates.min())[0]
        raise InputError(
            f"the logarithm of matrix is not a generator: it has the negative entry "
            f"{rates[j, k]:.3g} from {labels[j]!r} to {labels[k]!r}; {fix}"
        )
    # Noise of either sign goes, since a spurious rate would join states that are apart.
    rates[(rates < 0) | (probabilities == 0)] = 0
    return rates


def closed_classes(generator: Reals) -> list[Indices]:
    """Return the groups of states that reach one another and nothing else."""
    from scipy.sparse.csgraph import connected_components  # Kept out of start-up.

    moves = generator > 0
    n_groups, group = connected_components(moves, connection="strong")
    source, target = np.nonzero(moves)
    leaky = set(group[source[group[source] != group[target]]].tolist())
    return [np.flatnonzero(group == g) for g in range(n_groups) if g not in leaky]


def irreducible_stationary(generator: Reals) -> Reals:
    """Solve p L = 0 by Grassmann-Taksar-Heyman elimination.

    It never subtracts, so small probabilities keep their digits when the rates differ widely.
    """
    rates = generator.copy()
    m = len(rates)
    for k in range(m - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    weights = np.ones(m)
    for k in range(1, m):
        weights[k] = weights[:k] @ rates[:k, k]
        weights[: k + 1] /= weights[: k + 1].sum()  # As it goes, or a long chain overflows.
    return weights
