"""The default method, as users configure it. The solver itself is `rsw.dualspace`."""

from collections.abc import Sequence
from dataclasses import replace

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts.legs import Leg
from rsw.dualspace import budget
from rsw.dualspace.equations.iterations import ITERATIONS
from rsw.dualspace.problem import Problem, Process
from rsw.dualspace.request import Request
from rsw.dualspace.solver import INVERSIONS, solve
from rsw.errors import InputError
from rsw.estimate import Estimate
from rsw.pricing.limits import in_the_limit
from rsw.pricing.methods import Method, Task, add_settled
from rsw.states.diffusions.models import FactorModel
from rsw.states.model import Model
from rsw.states.piecewise import AnyModel, periods_of, spans


class DualSpace(Method):
    """The default method: integral equations in Fourier space, and a Laplace inversion in time.

    `inversion` is "bromwich", which adapts to the tolerance, or one of the paper's rules on 16
    real nodes: "gwr" (Gaver-Wynn-rho) or "stehfest". Those give four or five digits, and `shift`,
    the paper's r0, moves their nodes to the right.

    `iteration` is "krylov" (GMRES), "nested" (the paper's loops over reflections and switches) or
    "direct" (its linear solve). They solve the same equations, and the first is the fastest.
    """

    inversion: str = "bromwich"
    iteration: str = "krylov"
    shift: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("inversion", self.inversion, INVERSIONS)
        checks.choice("iteration", self.iteration, ITERATIONS)
        if self.shift and self.inversion == "bromwich":
            raise InputError(
                f"shift is {self.shift:g}, but the Bromwich inversion places its own nodes; "
                "leave shift out, or choose the inversion 'gwr' or 'stehfest'"
            )

    def default_tol(self, model: AnyModel) -> float:
        if self.inversion != "bromwich":
            return 1e-4
        return 1e-5 if isinstance(periods_of(model)[0], FactorModel) else 1e-8

    def estimate(self, task: Task) -> Estimate:
        if not task.is_plain:
            raise InputError("DualSpace takes no periods, window or monitoring dates")
        states = len(task.model.states)
        legs = task.contract.legs(states)
        # A vanilla takes half even when alone, so that it equals a knock-in that has knocked.
        tol = budget.LEG_SHARE * task.tol if any(leg.is_vanilla for leg in legs) else task.tol
        total = Estimate.zeros(states, len(task.spot), len(task.times), task.greeks)
        for leg in legs:
            add_settled(total, leg, task)
            alive = leg.alive(task.spot)
            if task.spot[alive].size and task.times[-1]:
                times = task.times[task.running]
                unsettled = replace(task, spot=task.spot[alive], times=times, tol=tol[alive])
                total.add(self._unsettled(leg, unsettled), leg.sign, alive, task.running)
        return total

    def _unsettled(self, leg: Leg, task: Task) -> Estimate:
        """The leg at spots that have not knocked, and maturities that have not expired."""
        periods = spans(task.model, task.times[-1])

        def on_chains(chains: Sequence[Process], tol: Reals, weights: Reals | None) -> Estimate:
            wide = leg if weights is None else leg.widened(len(chains[0].rates))
            problem = Problem(chains[0], wide.payoff, wide.rebate, wide.lower, wide.upper)
            iteration = ITERATIONS[self.iteration]
            request = Request(problem, task.spot, tol, task.greeks, iteration, weights)
            return solve(request, task.times, self.inversion, self.shift)

        if models := [period.model for period in periods if isinstance(period.model, Model)]:
            return on_chains(models, task.tol, None)
        closed = self.iteration == "krylov" and self.inversion == "bromwich"
        return in_the_limit(leg, task, on_chains, closed)
