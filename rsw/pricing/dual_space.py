"""The default method, as users configure it. The solver itself is `rsw.dualspace`."""

from collections.abc import Iterator

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts.legs import Leg
from rsw.dualspace.closed_forms.european import european
from rsw.dualspace.equations.iterations import ITERATIONS
from rsw.dualspace.extrapolation import limits
from rsw.dualspace.problem import Problem, Process
from rsw.dualspace.request import Request
from rsw.dualspace.solver import INVERSIONS, solve
from rsw.errors import InputError
from rsw.estimate import Estimate
from rsw.pricing.methods import Method, Task, add_settled
from rsw.states.diffusions.lattices import Lattices
from rsw.states.diffusions.models import AnyModel, FactorModel

# No finer chain is tried after one of this many states: a few seconds' work.
_MOST_GAUSSIAN_STATES, _MOST_STATES = 150, 60
# Unless the error is within this factor of the tolerance, which one more chain should then meet.
_WITHIN_REACH, _ONE_MORE = 6.0, 1.35
# The share of the tolerance that each chain is solved to, and that share once amplified. Only the
# twentieth of it that the iteration takes is erratic, and so amplified in fact.
_CHAIN_SHARE, _AMPLIFIED_SHARE = 0.4, 4.0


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
        return 1e-5 if isinstance(model, FactorModel) else 1e-8

    def estimate(self, task: Task) -> Estimate:
        model, states = task.model, len(task.model.states)
        legs = task.contract.legs(states)
        # A vanilla takes half even when alone, so that it equals a knock-in that has knocked.
        tol = task.tol / 2 if any(leg.is_vanilla for leg in legs) else task.tol
        total = Estimate.zeros(states, len(task.spot), len(task.times), task.greeks)
        for leg in legs:
            add_settled(total, leg, task)
            alive = leg.alive(task.spot)
            wanted = task.spot[alive], task.times[task.running], tol[alive], task.greeks
            if not (task.spot[alive].size and task.times[-1]):
                continue
            if not isinstance(model, FactorModel):
                part = self._on_chain(model, leg, *wanted)
            elif leg.lower or leg.upper:
                part = self._in_the_limit(model, leg, *wanted, task.precision)
            else:
                part = european(model.log_characteristic, model.strip_floor, leg.payoff, *wanted)
            total.add(part, leg.sign, alive, task.running)
        return total

    def _on_chain(
        self,
        process: Process,
        leg: Leg,
        spot: Reals,
        times: Reals,
        tol: Reals,
        greeks: bool,
        blend: Reals | None = None,
    ) -> Estimate:
        problem = Problem(process, leg.payoff, leg.rebate, leg.lower, leg.upper)
        request = Request(problem, spot, tol, greeks, ITERATIONS[self.iteration], blend)
        return solve(request, times, self.inversion, self.shift)

    def _in_the_limit(
        self,
        model: FactorModel,
        leg: Leg,
        spot: Reals,
        times: Reals,
        tol: Reals,
        greeks: bool,
        precision: float,
    ) -> Estimate:
        lattices = Lattices(model, times[-1], min(max(precision, 1e-10), 1e-3))
        share = min(_CHAIN_SHARE, _AMPLIFIED_SHARE / lattices.amplification)
        sizes: list[int] = []

        def estimates() -> Iterator[tuple[float, Estimate]]:
            for step, chain, blend in lattices:
                sizes.append(len(chain.nodes))
                wide = leg.widened(sizes[-1])
                yield (
                    step,
                    self._on_chain(chain, wide, spot, times, share * tol, greeks, blend),
                )

        closed = model.is_brownian and self.iteration == "krylov" and self.inversion == "bromwich"
        most = _MOST_GAUSSIAN_STATES if closed else _MOST_STATES
        for result in limits(estimates(), lattices.orders, tol):
            excess = (result.error / tol[:, None]).max()
            if excess <= 1 or sizes[-1] > most * (_ONE_MORE if excess < _WITHIN_REACH else 1):
                break
        result.chain_states = sizes
        result.causes.add("no affordable chain is fine enough")
        return result
