"""How a price moves when the model is bumped, without the noise of pricing each model afresh."""

from collections.abc import Sequence

import numpy as np

from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.contracts.legs import Leg
from rsw.dualspace.equations.iterations import krylov
from rsw.dualspace.periods.steps import Step
from rsw.dualspace.problem import Problem
from rsw.dualspace.request import Request
from rsw.dualspace.solver import solve_changes
from rsw.pricing.entry import evaluate
from rsw.pricing.schedule import problem_of, schedule
from rsw.states.model import Model
from rsw.states.piecewise import AnyModel, ConstantModel, periods_of, spans


def price_changes(
    base: AnyModel, bumped: Sequence[AnyModel], contract: Contract, spot: float, tol: float = 1e-5
) -> Reals:
    """Each bumped model's price less the base's, for a contract with one maturity and strike.

    The models have the same states. Chains are all solved on one discretisation, which would price
    the base to `tol`. Its errors are smooth in the parameters, so even a tiny change is good to
    about `tol` of a typical sensitivity. Axes: bumped model, state.
    """
    assert isinstance(contract.maturity, float)
    total, at = np.zeros((len(bumped), len(base.states))), np.array([spot])
    if not (bumped and contract.maturity):
        return total
    if not isinstance(periods_of(base)[0], Model):
        models = base, *bumped
        prices = [evaluate(x, contract, at, tol, False, None).arrays["price"] for x in models]
        return (np.array(prices[1:]) - prices[0])[..., 0]
    for leg in contract.legs(len(base.states)):
        if at[leg.alive(at)].size:
            steps, *others = _schedules([base, *bumped], leg, contract.maturity)
            request = Request(
                steps[0].problem, at, tol * contract.tolerance_unit(at), False, krylov
            )
            total += leg.sign * solve_changes(request, steps, others)[..., 0]
    return total


def _schedules(models: Sequence[AnyModel], leg: Leg, maturity: float) -> list[list[Step]]:
    """Steps on the same dates for all. Where a model's period is the first's, so is its problem."""
    each = [spans(model, maturity) for model in models]
    starts = sorted({span.start for own in each for span in own})
    periods = [[next(s.model for s in own if s.end > start) for start in starts] for own in each]

    def problem(period: ConstantModel) -> Problem:
        assert isinstance(period, Model)
        return problem_of(period, leg)

    shared = {period: problem(period) for period in periods[0]}
    return [
        schedule(
            [shared.get(period) or problem(period) for period in own], starts, leg.watch, maturity
        )
        for own in periods
    ]
