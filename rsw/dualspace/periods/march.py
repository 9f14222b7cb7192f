"""The march from expiry back to today, its error, and its refinement."""

import math
from collections.abc import Sequence

import numpy as np

from rsw.arrays import Indices, Reals, chunks
from rsw.dualspace import budget
from rsw.dualspace.budget import Fault
from rsw.dualspace.contours.resolution import Resolution, error_growth
from rsw.dualspace.equations.transform import sum_waves
from rsw.dualspace.inversion.refinement import Best
from rsw.dualspace.periods.moves import Mover
from rsw.dualspace.periods.rule import choose_rule
from rsw.dualspace.periods.steps import Stage, Step, stages
from rsw.dualspace.periods.value import Corridor, CutValue, OpenValue
from rsw.dualspace.problem import log_distance
from rsw.dualspace.request import Request
from rsw.errors import ConvergenceError, InputError
from rsw.estimate import Estimate

_RULE_SAFETY = 5.0
_MEASURED_WEIGHT = 1.0
_TAIL_SAFETY = 100.0
_CHUNK = 100_000
_AMP = 1.0

Value = OpenValue | CutValue


def march(request: Request, steps: Sequence[Step]) -> Estimate:
    """The value at the end of `steps`, which run from today, as an estimate with one maturity."""
    best = Best(request, 1)
    rules = refinements = 0
    work_left = math.inf
    while True:
        spots = best.pending
        try:
            attempt = Attempt(request, steps, spots, rules, budget.STEP_REFINEMENT**refinements)
        except (ConvergenceError, InputError):  # a finer march is out of reach, but the last stands
            if not best.estimate.effort:
                raise
            break
        best.begin_attempt()
        best.estimate.record(**attempt.effort)
        for run in chunks(len(spots), _CHUNK // attempt.effort["contour_points"]):
            best.keep_better(spots[run], *attempt.evaluate(spots[run]))
        work_left = min(work_left, budget.refinement_work(attempt.work)) - attempt.work
        finer = Fault.QUADRATURE in best.faults and refinements < budget.MOST_STEP_REFINEMENTS
        if work_left < 0 or attempt.is_finest or not (finer or Fault.FRONT in best.faults):
            break
        refinements += finer
        rules += Fault.FRONT in best.faults and not finer
    return best.result()


class Attempt:
    """One march, on one pair of contours and with one pair of rules."""

    def __init__(
        self, request: Request, steps: Sequence[Step], spots: Indices, rules: int, divisor: float
    ) -> None:
        self._request, problem = request, request.problem
        self._growth = math.exp(sum(step.problem.growth * step.length for step in steps))
        precision = request.precision / self._growth
        self._rule = rule = choose_rule(precision, len(steps), rules)
        nearest, undamped = _nearest(request, steps, request.spot[spots])
        live = [step for step in steps if step.live]
        switches = sum(s.problem.switching.exit_rates.max() * s.length for s in live)
        self._error_growth = error_growth(switches / rule.nodes[0].real, nearest)
        self._amplification = _AMP * rule.amplification * self._error_growth * len(steps)
        wanted = Resolution.reaching(precision, self._amplification, nearest, undamped)
        wanted = wanted.with_step_divided(divisor)
        own_stages = stages(steps, rule, wanted)
        self._grid = own_stages[0].grid
        self.is_finest = self._grid.resolution != wanted
        self._steps = len(steps)

        self._corridor = corridor = Corridor(problem, self._grid)
        mover = Mover(request.iteration, request.tol.min() / max(len(live), 1), request.size.min())
        # Before the first look at the barriers, the value is needed beyond them too.
        first_look = next((n for n, s in enumerate(steps) if s.live or s.looked_at), 0)

        def back(value: Value, n: int, stage: Stage) -> Value:
            step = steps[n]
            if (step.live or step.looked_at) and isinstance(value, OpenValue):
                value = corridor.cut(value)
            if isinstance(value, OpenValue):
                return mover.freely(value, stage)
            if step.live:
                return mover.between_barriers(value, stage)
            return mover.freely(corridor.release(value, outward=n <= first_look), stage)

        value: Value = corridor.payoff()
        for n in range(len(steps) - 1, 0, -1):
            value = back(value, n, own_stages[n])
        self._today = back(value, 0, own_stages[0])
        self._ageing = back(value, 0, own_stages[0].differentiated()) if request.greeks else None
        self.work, self._residual = mover.work, mover.residual
        self.effort = {
            "laplace_nodes": len(rule.nodes),
            "contour_points": self._grid.size,
            "sweeps": mover.sweeps,
            "time_steps": len(steps),
        }

    def evaluate(self, spots: Indices) -> tuple[Reals, Reals]:
        request, rule, resolution = self._request, self._rule, self._grid.resolution
        spot, size = request.spot[spots], request.size[spots] * self._growth
        values, change, gap, ends = self._at(self._today, spot, request.derivatives)
        if self._ageing is not None:
            values = np.concatenate([values, self._at(self._ageing, spot, 0)[0]])
        parts = np.empty((len(Fault), *values.shape[1:]))
        parts[Fault.FRONT] = _RULE_SAFETY * change[0]
        expected = size * self._amplification * math.exp(-2 * resolution.step_accuracy)
        measured = self._error_growth * gap[0] ** 2 / size
        parts[Fault.QUADRATURE] = expected + _MEASURED_WEIGHT * measured
        parts[Fault.ITERATION] = self._residual * self._growth
        floor = rule.aliasing + self._steps * rule.slow_error + math.exp(-resolution.end_accuracy)
        parts[Fault.FLOOR] = size * floor + _TAIL_SAFETY * ends
        return values[..., None], parts[..., None]

    def _at(self, value: Value, spot: Reals, derivatives: int) -> tuple[Reals, Reals, Reals, Reals]:
        request, grid, powers = self._request, self._grid, self._corridor.powers
        inside = value.inside if isinstance(value, CutValue) else value
        waves = [(side, level) for level in inside.levels for side in (0, 1)]
        densities = [density[:, side] for density in inside.waves for side in (0, 1)]
        if isinstance(value, CutValue):
            waves += request.problem.barriers.items()
            densities += [*value.inward.swapaxes(0, 1)]
        by_power = request.wanted(inside.amounts[:, np.searchsorted(inside.levels, spot)].mT)
        by_power = by_power * spot ** powers[:, None, None]
        values = np.tensordot(powers ** np.arange(derivatives + 1)[:, None], by_power, 1)
        if not waves:
            return values, 0 * values, 0 * values, 0 * values[0]
        best, check = request.wanted(np.array(densities)).swapaxes(0, 1)
        xi = grid.contours.points[0] + 1j * request.problem.gap
        turned = 1j * xi / np.sqrt(xi * xi + 4 * grid.channel.scale**2)
        rows = np.stack([best, best - check, (best - check) * turned], axis=1)[:, None]
        sums, change, turned_change = sum_waves(grid, waves, rows, spot, derivatives)[
            :, 0
        ].swapaxes(0, 1)
        ends = sum(
            np.outer(np.abs(density[:, [0, -1]]).max(axis=1), spot == level) / (2 * math.pi)
            for (_, level), density in zip(waves, best, strict=True)
        )
        return (
            values + sums.real,
            np.hypot(change.real, turned_change.real),
            sums.imag,
            np.asarray(ends),
        )


def _nearest(request: Request, steps: Sequence[Step], spot: Reals) -> tuple[float, bool]:
    """The least log-distance from a level to a spot or a level, and if a spot is on a level."""
    problem = request.problem
    levels = np.array([*problem.barriers.values(), *filter(None, [problem.payoff.strike])])
    distances = [log_distance(np.append(spot, levels), level) for level in levels]
    on_level = any((distance[: len(spot)] == 0).any() for distance in distances)
    return min((d[d > 0].min(initial=math.inf) for d in distances), default=math.inf), on_level
