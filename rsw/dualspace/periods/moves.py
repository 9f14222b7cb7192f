"""Carry a value back over one step: freely, or between live barriers."""

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.dualspace import budget
from rsw.dualspace.equations.iterations import Iteration, check_affordable
from rsw.dualspace.equations.system import Equations, Forcing
from rsw.dualspace.equations.transform import Resolvent, batches
from rsw.dualspace.inversion.line import NOISE
from rsw.dualspace.periods.steps import Stage
from rsw.dualspace.periods.value import RULES, CutValue, OpenValue, Term, mirrored


class Mover:
    """It makes the moves of one march, and counts what they cost and what they leave undone."""

    def __init__(self, iteration: Iteration, tol: float, size: float) -> None:
        """`tol` is each live step's share of the tolerance, and `size` that of the value."""
        self._iteration, self._tol, self._size = iteration, tol, size
        self._matrices: dict[int, Complexes] = {}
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
            waves = _moved(waves, stage)
        return OpenValue(value.levels, _moved_amounts(value, stage), waves)

    def between_barriers(self, value: CutValue, stage: Stage) -> CutValue:
        problem, grid, inside = stage.problem, stage.grid, value.inside
        check_affordable(self._iteration, problem, grid.size, stage.nodes)
        # A node's residual is multiplied by its weight. An iteration stalls below rounding.
        gain = np.linalg.norm(stage.weights[0])
        floor = 0.1 * NOISE * self._size / stage.nodes[0].real
        target = max(budget.ITERATION_SHARE * self._tol / gain, floor)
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
            solved = self._iteration(equations, target)
            inward += _inverted(solved.density, weights)
            self.sweeps = max(self.sweeps, solved.sweeps)
            self.work += solved.density.size * grid.size * (2 + solved.sweeps)
            if not stage.order:
                self.residual += np.linalg.norm(weights[0] * solved.residual[::RULES])
        return CutValue(OpenValue(inside.levels, _moved_amounts(inside, stage), waves), inward)

    def _matrix(self, stage: Stage) -> Complexes:
        """A free move as a matrix at each point. Axes: state before, rule, side, state, point."""
        if (matrix := self._matrices.get(id(stage))) is None:
            states = stage.problem.states
            units = np.eye(states)[:, None, None, :, None] * np.ones((RULES, 2, 1, stage.grid.size))
            matrix = _moved(units.astype(complex), stage)
            if stage.uses > 1 and sum(x.size for x in self._matrices.values()) < budget.MOST_STORED:
                self._matrices[id(stage)] = matrix
        return matrix


def _moved(waves: Complexes, stage: Stage) -> Complexes:
    """Each level's waves after a free move."""
    out = np.zeros(waves.shape, complex)
    for batch in batches(stage.problem, stage.grid, len(stage.nodes), RULES) if len(waves) else ():
        nodes = stage.nodes[batch].repeat(RULES)
        resolvent = Resolvent(stage.problem, stage.grid, nodes)
        for level, density in enumerate(waves):
            moved = resolvent(_at_nodes(density, len(nodes)))
            out[level] += _inverted(moved, stage.weights[:, batch])
    return out


def _moved_amounts(value: OpenValue, stage: Stage) -> Reals:
    return value.amounts @ stage.power_matrices.mT


def _terms(inside: OpenValue, side: int, stage: Stage) -> list[Term]:
    """The powers next to the barrier on this side."""
    amounts = inside.amounts[:, 0 if side else -1]
    return [Term(*pair) for pair in zip(stage.problem.decay, amounts, strict=True) if pair[1].any()]


def _at_nodes(density: Complexes, count: int) -> Complexes:
    """A density by rule, on both contours and at `count` nodes, which take the rules in turn."""
    return np.tile(np.array([density, mirrored(density)]), (1, count // RULES, 1, 1, 1))


def _inverted(transform: Complexes, weights: Complexes) -> Complexes:
    """The real wave Re Σ w_k transform_k for each rule, where the nodes take the rules in turn."""
    contours, count, *shape = transform.shape
    by_rule = transform.reshape(contours, count // RULES, RULES, -1).swapaxes(1, 2)
    first, second = (weights[:, None] @ by_rule).reshape(contours, RULES, *shape)
    return (first + mirrored(second)) / 2
