"""What a march is to use: a rule in time, and one pair of contours for all of its steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsw.arrays import Reals
from rsw.dualspace import budget
from rsw.dualspace.contours.resolution import Resolution, error_growth
from rsw.dualspace.periods.rule import Rule, choose_rule
from rsw.dualspace.periods.steps import Move, Step, moves
from rsw.dualspace.problem import Problem, log_distance
from rsw.errors import ConvergenceError

# Contours that would be too long are shortened by concessions. Each gives up this factor of the
# precision, down to the second figure,
_CONCESSION, _LOOSEST = 30.0, 1e-2
# and spends the rounding that this frees on letting densities grow by this much more of exp(σ).
_GROWTH_PER_CONCESSION = 0.75


@dataclass(frozen=True)
class Plan:
    rule: Rule
    resolution: Resolution
    error_growth: float  # as `resolution.error_growth` gives it
    density_growth: float  # over all steps a density may grow by exp(σ) to half this power

    @property
    def amplification(self) -> float:
        """The factor on the square of one contour's quadrature error.

        On the `changing` sweep the true factor is below a tenth of this, whatever the steps.
        """
        extra = (self.density_growth - 1) * self.rule.nodes[0].real / 2
        return self.rule.amplification * self.error_growth * math.exp(extra)

    def moves(self, marches: Sequence[Sequence[Step]]) -> list[list[Move]]:
        return moves(marches, self.rule, self.resolution, self.density_growth)


def plan_march(
    steps: Sequence[Step], spot: Reals, precision: float, wider_rules: int, step_divisor: float
) -> tuple[Plan, list[Move], bool]:
    """The plan for this precision or the nearest that is affordable, and whether it fell short."""
    nearest, undamped = _nearest(steps[0].problem, spot)
    switches = sum(s.problem.switching.exit_rates.max() * s.length for s in steps if s.live)
    concessions = 0
    while True:
        rule = choose_rule(precision, len(steps), wider_rules)
        growth = error_growth(switches / rule.nodes[0].real, nearest)
        plan = Plan(
            rule, Resolution(0, 0, nearest), growth, 1 + _GROWTH_PER_CONCESSION * concessions
        )
        resolution = Resolution.reaching(precision, plan.amplification, nearest, undamped)
        resolution = replace(resolution, most_points=_affordable_points(steps, rule))
        plan = replace(plan, resolution=resolution.with_step_divided(step_divisor))
        last_chance = precision >= _LOOSEST or wider_rules or step_divisor > 1
        try:
            (own,) = plan.moves([steps])
            if last_chance or own[0].grid.resolution == plan.resolution:
                coarser = own[0].grid.resolution != plan.resolution
                return (
                    replace(plan, resolution=own[0].grid.resolution),
                    own,
                    coarser or concessions > 0,
                )
        except ConvergenceError as error:
            if last_chance:
                raise ConvergenceError(f"{error}. {budget.TOO_MANY_STEPS}") from None
        precision, concessions = min(_CONCESSION * precision, _LOOSEST), concessions + 1


def _affordable_points(steps: Sequence[Step], rule: Rule) -> int:
    """The longest contours on which one march is expected to stay within its budget."""
    # A live step has a row for each contour, rule, node, side and state, and about eight products.
    # A date has few rows, so it takes as long as reading the kernel: about twelve rows' time.
    live, states = sum(step.live for step in steps), steps[0].problem.states
    rows = live * 8 * len(rule.nodes) * states * 8 + (len(steps) - live) * max(4 * states, 12)
    points = int(math.sqrt(budget.MOST_WORK_OF_A_MARCH / rows))
    return min(max(points, budget.LEAST_POINTS_OF_A_MARCH), budget.MOST_POINTS_OF_A_MARCH)


def _nearest(problem: Problem, spot: Reals) -> tuple[float, bool]:
    """The least log-distance from a level to a spot or a level, and if a spot is on a level."""
    levels = [*problem.barriers.values(), *filter(None, [problem.payoff.strike])]
    distances = [log_distance(np.append(spot, levels), level) for level in levels]
    on_level = any((distance[: len(spot)] == 0).any() for distance in distances)
    return min((d[d > 0].min(initial=math.inf) for d in distances), default=math.inf), on_level
