"""The limit of ever finer chains, by Richardson extrapolation in their step."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rsw.arrays import Reals
from rsw.estimate import VALUE, Estimate

# The limit's error is put at these multiples of its change without the last term of the expansion,
# and without the last chain. Either alone can vanish by accident; on random Heston jobs two thirds
# of their sum covered every miss.
_WITHOUT_TERM, _WITHOUT_CHAIN = 3.0, 1.5
# First-order chains take this many times as much, since their terms fade more slowly.
_FIRST_ORDER = 2.0
# Lest both vanish, no spot's error is put below this share of the worst one's.
_SHARED = 0.3
# The grids leave out the factor's rarest paths, which hold less than this share of the tolerance.
_LEFT_OUT = 0.05


def limits(
    chains: Iterable[tuple[float, Estimate]], orders: Sequence[float], tol: Reals
) -> Iterator[Estimate]:
    """Ever better limits of (step, estimate) pairs, from the first that there are enough for.

    `orders` are the powers of the step to remove, which takes one more chain. The error takes two.
    """
    recent: list[tuple[float, Estimate]] = []
    for pair in chains:
        recent = [*recent[-len(orders) - 1 :], pair]
        if len(recent) == len(orders) + 2:
            yield _limit(recent, orders, tol)


def _limit(chains: list[tuple[float, Estimate]], orders: Sequence[float], tol: Reals) -> Estimate:
    steps, estimates = zip(*chains, strict=True)
    powers = (np.array(steps) / steps[-1]) ** np.array([0, *orders])[:, None]

    def weights(run: slice) -> Reals:
        """On a run of the chains, to remove as many terms as it can."""
        out, system = np.zeros(len(chains)), powers[:, run]
        out[run] = np.linalg.inv(system[: system.shape[1]])[:, 0]
        return out

    best, without_term, without_chain = map(weights, (np.s_[1:], np.s_[2:], np.s_[:-1]))
    values = np.stack([estimate.values for estimate in estimates], axis=-1)
    moved = _WITHOUT_TERM * np.abs(values[VALUE] @ (best - without_term))
    moved += _WITHOUT_CHAIN * np.abs(values[VALUE] @ (best - without_chain))
    moved *= _FIRST_ORDER if orders[0] == 1 else 1.0
    # The chains' own errors pass through if they are alike, and show in `moved` if they are not.
    solving = np.max([estimate.error for estimate in estimates], axis=0)
    relative = np.where(solving < tol[:, None], moved / tol[:, None], 0.0)
    worst = relative.max(axis=1, keepdims=True) * tol[:, None]
    error = np.maximum(moved, _SHARED * worst) + solving + _LEFT_OUT * tol[:, None]
    return Estimate(values @ best, error, estimates[-1].effort, causes=estimates[-1].causes)
