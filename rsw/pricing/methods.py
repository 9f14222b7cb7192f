"""What `price` asks of a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.contracts.legs import Leg, paid
from rsw.estimate import AGEING, Estimate
from rsw.parameters import Parameters
from rsw.states.piecewise import AnyModel


@dataclass(frozen=True)
class Task:
    """What `price` wants of a method, once the input has been checked."""

    model: AnyModel
    contract: Contract
    spot: Reals  # ascending
    times: Reals  # ascending, from 0 on
    precision: float  # the tolerance as given, per unit
    tol: Reals  # the same in domestic currency, for each spot
    greeks: bool

    @property
    def running(self) -> slice:
        """The maturities that have not expired."""
        return slice(int(self.times[0] == 0), None)


class Method(Parameters, ABC):
    @abstractmethod
    def default_tol(self, model: AnyModel) -> float: ...

    @abstractmethod
    def estimate(self, task: Task) -> Estimate: ...


def add_settled(total: Estimate, leg: Leg, task: Task) -> None:
    """Add what needs no model: the rebate where a leg has knocked, and the payoff at maturity 0."""
    if not (leg.rebate or task.times[0] == 0):
        return
    alive, inside = leg.alive(task.spot), leg.inside(task.spot)
    for order, values in enumerate(total.values[:AGEING]):
        upper, lower = (paid(rebate, task.spot, order) for rebate in leg.rebates)
        rebate = np.where(task.spot <= (leg.lower or 0.0), lower, upper)
        settled = rebate[..., None] + np.zeros_like(values)
        settled[:, alive, task.running] = 0
        if task.times[0] == 0:  # expiry is today, so the barriers are looked at now
            settled[:, inside, 0] = leg.payoff(task.spot[inside], order)
        values += leg.sign * settled
