"""What `price` asks of a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.contracts.legs import Leg, paid
from rsw.estimate import AGEING, Estimate
from rsw.parameters import Parameters
from rsw.states.diffusions.models import AnyModel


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
    if leg.rebate or task.times[0] == 0:
        alive = leg.alive(task.spot)
        for order, values in enumerate(total.values[:AGEING]):
            for knocked in (slice(alive.start), slice(alive.stop, None)):
                rebate = paid(leg.rebate, task.spot[knocked], order)
                values[:, knocked] += leg.sign * np.expand_dims(rebate, -1)
            if task.times[0] == 0:
                values[:, alive, 0] += leg.sign * leg.payoff(task.spot[alive], order)
