"""A leg under a model that a diffusion drives: the limit of its prices on ever finer chains."""

import math
from collections.abc import Callable, Iterator, Sequence

from rsw.arrays import Reals
from rsw.contracts.legs import Leg
from rsw.dualspace.closed_forms.european import european
from rsw.dualspace.extrapolation import limits
from rsw.dualspace.problem import Process
from rsw.estimate import Estimate
from rsw.pricing.methods import Task
from rsw.states.diffusions.course import Course
from rsw.states.diffusions.lattices import Lattices
from rsw.states.diffusions.models import FactorModel

# Prices the leg to a tolerance, given a chain for each of the model's spans up to the last
# maturity, and one row of weights on their states.
OnChains = Callable[[Sequence[Process], Reals, Reals], Estimate]

# No finer chain is tried after one of this many states: a few seconds' work.
_MOST_GAUSSIAN_STATES, _MOST_STATES = 150, 60
# Unless the error is within this factor of the tolerance, which one more chain should then meet.
_WITHIN_REACH, _ONE_MORE = 6.0, 1.35
# The share of the tolerance that each chain is solved to, and that share once amplified. Only the
# twentieth of it that the iteration takes is erratic, and so amplified in fact.
_CHAIN_SHARE, _AMPLIFIED_SHARE = 0.4, 4.0


def in_the_limit(leg: Leg, task: Task, on_chains: OnChains, closed: bool) -> Estimate:
    """`closed` says whether the method solves Brownian chains in closed form."""
    model, tol = task.model, task.tol
    assert isinstance(model, FactorModel)
    if not (leg.lower or leg.upper):
        law = model.log_characteristic, model.strip_floor
        return european(*law, leg.payoff, task.spot, task.times, tol, task.greeks)
    deviations = math.sqrt(-2 * math.log(min(max(task.precision, 1e-10), 1e-3)))
    lattices = Lattices([model], Course([model.stage(task.times[-1])]), deviations)
    share = min(_CHAIN_SHARE, _AMPLIFIED_SHARE / lattices.amplification)
    sizes: list[int] = []

    def estimates() -> Iterator[tuple[float, Estimate]]:
        for step, chains, state_weights in lattices:
            sizes.append(len(chains[0].nodes))
            yield step, on_chains(chains, share * tol, state_weights)

    most = _MOST_GAUSSIAN_STATES if closed and model.is_brownian else _MOST_STATES
    for result in limits(estimates(), lattices.orders, tol):
        excess = (result.error / tol[:, None]).max()
        if excess <= 1 or sizes[-1] > most * (_ONE_MORE if excess < _WITHIN_REACH else 1):
            break
    result.chain_states = sizes
    result.causes.add("no affordable chain is fine enough")
    return result
