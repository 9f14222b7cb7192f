"""Carry a value back over one step: freely, or between live barriers."""

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace import budget
from rsw.dualspace.closed_forms.brownian import rounding_noise
from rsw.dualspace.equations.iterations import Iteration, check_affordable, krylov
from rsw.dualspace.equations.system import Equations, Forcing
from rsw.dualspace.equations.transform import Resolvent, batches
from rsw.dualspace.periods.point_sources import PointSources
from rsw.dualspace.periods.resolvents import Resolvents
from rsw.dualspace.periods.steps import Stage
from rsw.dualspace.periods.value import RULES, CutValue, OpenValue, Term, mirrored

# An iteration stalls in rounding once its residual is about this share of its source.
_STALL = 2e-15


class Mover:
    """It makes the moves of one march, and counts what they cost and what they leave undone."""

    def __init__(self, iteration: Iteration, tol: float, size: float) -> None:
        """`tol` is each live step's share of the tolerance, and `size` that of the value."""
        self._iteration, self._tol, self._size = iteration, tol, size
        self._matrices: dict[int, Complexes] = {}
        self._latest: tuple[Stage, Resolvents] | None = None
        self.sweeps, self.work, self.residual = 0, 0.0, 0.0

    def freely(self, value: OpenValue, stage: Stage) -> OpenValue:
        waves, states = value.waves, stage.problem.states
        self.work += waves.size * stage.grid.size / 2  # that of the release before it
        entries = 2 * RULES * states**2 * stage.grid.size
        if states == 1 or (stage.uses > states and entries < budget.MOST_STORED / 2):
            matrix = self._matrix(stage)
            waves = (
                waves * matrix[0] if states == 1 else np.einsum("lrskn,krsjn->lrsjn", waves, matrix)
            )
        else:
            waves = self._moved(waves, stage)
        return OpenValue(value.levels, _moved_amounts(value, stage), waves)

    def between_barriers(self, value: CutValue, stage: Stage) -> CutValue:
        problem, grid, inside = stage.problem, stage.grid, value.inside
        if self._iteration is krylov and (noise := rounding_noise(problem, stage.length)):
            return self._from_point_sources(value, stage, noise)
        check_affordable(self._iteration, problem, grid.size, stage.nodes)
        # A node's residual is multiplied by its weight.
        wanted = budget.ITERATION_SHARE * self._tol / float(np.linalg.norm(stage.weights[0]))
        inward, waves = np.zeros_like(value.inward), np.zeros(inside.waves.shape, complex)
        for batch in batches(problem, grid, len(stage.nodes), RULES):
            nodes, weights = stage.nodes[batch].repeat(RULES), stage.weights[:, batch]
            strike = None
            if inside.levels:
                strike = Resolvent(problem, grid, nodes)(_at_nodes(inside.waves[0], len(nodes)))
                waves[0] += _inverted(strike, weights)
            beyond = {
                side: [*problem.beyond_barrier(side, nodes, _terms(inside, side, stage))]
                for side in problem.barriers
            }
            initial = _at_nodes(value.inward, len(nodes)) if value.inward.any() else None
            equations = Equations(problem, grid, nodes, Forcing(beyond, strike, initial), RULES)
            floor = _STALL * float(np.linalg.norm(equations.source[0, 0]))
            solved = self._iteration(equations, max(wanted, floor))
            inward += _inverted(solved.density, weights)
            self.sweeps = max(self.sweeps, solved.sweeps)
            self.work += solved.density.size * grid.size * (2 + solved.sweeps)
            if not stage.order:
                self.residual += np.linalg.norm(weights[0] * solved.residual[::RULES])
        return CutValue(OpenValue(inside.levels, _moved_amounts(inside, stage), waves), inward)

    def _from_point_sources(self, value: CutValue, stage: Stage, noise: float) -> CutValue:
        """`between_barriers` for Brownian states. `noise` is the closed form's rounding error."""
        problem, grid, inside = stage.problem, stage.grid, value.inside
        sources = PointSources(self._resolvents(stage))
        powers = {side: _terms(inside, side, stage) for side in problem.barriers}
        # At expiry nothing has been inverted yet, so one solve serves both rules.
        alike = np.array_equal(*value.inward) and np.array_equal(*inside.waves.swapaxes(0, 1))
        starts = [
            (
                _on_both(value.inward[rule]) if value.inward.any() else None,
                _on_both(inside.waves[0, rule]) if inside.levels else None,
            )
            for rule in range(1 if alike else RULES)
        ]
        inward, waves = np.zeros_like(value.inward), np.zeros(inside.waves.shape, complex)
        for batch in batches(problem, grid, len(stage.nodes)):
            solved = sources.solve(batch, powers, starts)
            for rule, weights in enumerate(stage.weights[:, batch]):
                barriers, strike = solved[0 if alike else rule]
                inward[rule] += _real_wave(barriers, weights)
                if strike is not None:
                    waves[0, rule] += _real_wave(strike, weights)
        m, row = problem.states, problem.switching.width
        self.work += len(stage.nodes) * (80 * (m + 10) ** 3 + 4 * grid.size * m * row * (row + 12))
        self.residual += 0.0 if stage.order else noise * self._gain(stage)
        return CutValue(OpenValue(inside.levels, _moved_amounts(inside, stage), waves), inward)

    def _matrix(self, stage: Stage) -> Complexes:
        """A free move as a matrix at each point. Axes: state before, rule, side, state, point."""
        if (matrix := self._matrices.get(id(stage))) is None:
            states = stage.problem.states
            units = np.eye(states)[:, None, None, :, None] * np.ones((1, 2, 1, stage.grid.size))
            matrix = self._moved(units.astype(complex), stage)
            if stage.uses > 1 and sum(x.size for x in self._matrices.values()) < budget.MOST_STORED:
                self._matrices[id(stage)] = matrix
        return matrix

    def _moved(self, waves: Complexes, stage: Stage) -> Complexes:
        """Each level's waves after a free move. A rule axis of length 1 serves for both rules."""
        out = np.zeros((len(waves), RULES, *waves.shape[2:]), complex)
        for batch in batches(stage.problem, stage.grid, len(stage.nodes)) if len(waves) else ():
            resolvent = self._resolvents(stage).at(batch)
            for level, by_rule in enumerate(waves):
                moved = [resolvent(_on_both(density)) for density in by_rule]
                for rule, weights in enumerate(stage.weights[:, batch]):
                    out[level, rule] += _real_wave(moved[rule % len(moved)], weights)
        return out

    def _resolvents(self, stage: Stage) -> Resolvents:
        """Those of the latest stage are kept, since equal steps come in runs."""
        if not self._latest or self._latest[0] is not stage:
            harmless = budget.REDUCTION_SHARE * self._tol / self._gain(stage)
            self._latest = stage, Resolvents(stage.problem, stage.grid, stage.nodes, harmless)
        return self._latest[1]

    def _gain(self, stage: Stage) -> float:
        """The most that a relative error of 1 in the transforms can do to the value."""
        return float(self._size * np.abs(stage.weights[0] / stage.nodes).sum())


def _moved_amounts(value: OpenValue, stage: Stage) -> Reals:
    return value.amounts @ stage.power_matrices.mT


def _terms(inside: OpenValue, side: int, stage: Stage) -> list[Term]:
    """The powers next to the barrier on this side."""
    amounts = inside.amounts[:, 0 if side else -1]
    return [Term(*pair) for pair in zip(stage.problem.decay, amounts, strict=True) if pair[1].any()]


def _at_nodes(density: Complexes, count: int) -> Complexes:
    """A density by rule, on both contours and at `count` nodes, which take the rules in turn."""
    return np.tile(np.array([density, mirrored(density)]), (1, count // RULES, 1, 1, 1))


def _on_both(density: Complexes) -> Complexes:
    """One rule's density on both contours, for any node."""
    return np.array([density, mirrored(density)])[:, None]


def _real_wave(transform: Complexes, weights: Complexes) -> Complexes:
    """The real wave Re Σ w_k transform_k, for one rule."""
    first, second = np.tensordot(weights, transform, (0, 1))
    return (first + mirrored(second)) / 2


def _inverted(transform: Complexes, weights: Complexes) -> Complexes:
    """The real wave Re Σ w_k transform_k for each rule, where the nodes take the rules in turn."""
    contours, count, *shape = transform.shape
    by_rule = transform.reshape(contours, count // RULES, RULES, -1).swapaxes(1, 2)
    first, second = (weights[:, None] @ by_rule).reshape(contours, RULES, *shape)
    return (first + mirrored(second)) / 2
