"""The limit of ever finer chains, by Richardson extrapolation in their step."""

from collections.abc import Iterable, Sequence

import numpy as np

from rsw.arrays import Reals
from rsw.estimate import VALUE, Estimate

# The share of the tolerance that each chain is solved to. The weights amplify it about threefold.
CHAIN_SHARE = 0.2


def extrapolate(
    chains: Iterable[tuple[float, Estimate]], orders: Sequence[float], tol: Reals
) -> Estimate:
    """Take (step, estimate) pairs until their limit is within `tol`, or they run out."""
    steps: list[float] = []
    estimates: list[Estimate] = []
    for step, estimate in chains:
        steps.append(step)
        estimates.append(estimate)
        del steps[: -len(orders) - 2], estimates[: -len(orders) - 2]
        if len(steps) > len(orders):
            result = _limit(np.array(steps), estimates, orders)
            if (result.error <= tol[:, None]).all():
                return result
    result.causes.add("no affordable chain is fine enough")
    return result


def _limit(steps: Reals, estimates: list[Estimate], orders: Sequence[float]) -> Estimate:
    values = np.stack([estimate.values for estimate in estimates], axis=-1)

    def weights(terms: int) -> Reals:
        """On the last chains, to remove that many terms of the error."""
        h = steps[-terms - 1 :] / steps[-1]
        powers = h ** np.array([0, *orders[:terms]])[:, None]
        return np.append(np.zeros(len(steps) - len(h)), np.linalg.solve(powers, np.eye(len(h))[0]))

    best, second, third = (weights(len(orders) - k) for k in range(3))
    moved = np.maximum(
        2 * np.abs(values[VALUE] @ (best - second)), 0.3 * np.abs(values[VALUE] @ (best - third))
    )
    solving = np.stack([estimate.error for estimate in estimates], axis=-1) @ np.abs(best)
    last = estimates[-1]
    return Estimate(values @ best, moved + solving, last.effort, causes=last.causes)
