"""The methods that `price` takes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.contracts.legs import Leg, paid
from rsw.dualspace.iterations import ITERATIONS
from rsw.dualspace.problem import Problem
from rsw.dualspace.request import Request
from rsw.dualspace.solver import INVERSIONS, solve
from rsw.errors import InputError
from rsw.estimate import AGEING, Estimate
from rsw.parameters import Parameters
from rsw.states import Model


@dataclass(frozen=True)
class Task:
    """What `price` wants of a method, once the input has been checked."""

    model: Model
    contract: Contract
    spot: Reals  # ascending
    times: Reals  # ascending, from 0 on
    tol: Reals  # in domestic currency, for each spot
    greeks: bool

    @property
    def running(self) -> slice:
        """The maturities that have not expired."""
        return slice(int(self.times[0] == 0), None)


class Method(Parameters, ABC):
    @abstractmethod
    def _default_tol(self, model: Model) -> float: ...

    @abstractmethod
    def _estimate(self, task: Task) -> Estimate: ...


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

    def _default_tol(self, model: Model) -> float:
        return 1e-8 if self.inversion == "bromwich" else 1e-4

    def _estimate(self, task: Task) -> Estimate:
        states = len(task.model.states)
        legs = task.contract._legs(states)
        # A vanilla takes half even when alone, so that it equals a knock-in that has knocked.
        tol = task.tol / 2 if any(leg.is_vanilla for leg in legs) else task.tol
        total = Estimate.zeros(states, len(task.spot), len(task.times), task.greeks)
        for leg in legs:
            total.add(settled(leg, task), leg.sign)
            alive = leg.alive(task.spot)
            if task.spot[alive].size and task.times[-1] > 0:
                problem = Problem(task.model, leg.payoff, leg.rebate, leg.lower, leg.upper)
                iteration = ITERATIONS[self.iteration]
                request = Request(problem, task.spot[alive], tol[alive], task.greeks, iteration)
                part = solve(request, task.times[task.running], self.inversion, self.shift)
                total.add(part, leg.sign, alive, task.running)
        return total


def settled(leg: Leg, task: Task) -> Estimate:
    """What needs no model: the rebate where a leg has knocked, and the payoff at maturity 0."""
    result = Estimate.zeros(len(task.model.states), len(task.spot), len(task.times), task.greeks)
    alive = leg.alive(task.spot)
    for order, values in enumerate(result.values[:AGEING]):
        if leg.rebate:
            values += np.expand_dims(paid(leg.rebate, task.spot, order), -1)
            values[:, alive] = 0
        if task.times[0] == 0:
            values[:, alive, 0] = leg.payoff(task.spot[alive], order)
    return result
