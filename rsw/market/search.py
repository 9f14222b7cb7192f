"""Least squares in vol, from starts that the quotes suggest."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from rsw.arrays import Complexes, Reals
from rsw.errors import ConvergenceError, InputError
from rsw.market.ranges import Range
from rsw.market.smile import Smile
from rsw.market.space import Space
from rsw.market.vanillas import Vanillas
from rsw.matrices import expm
from rsw.states.diffusions.models import Heston
from rsw.states.piecewise import ConstantModel

VOL_POINT = 0.01

# Moving a parameter by a factor e costs as much as this miss in one vol. It is too little to spoil
# a fit, and it settles what the quotes leave open, such as Heston's kappa at one maturity.
_TETHER = 0.001 * VOL_POINT
# A descent ends when a step gains less than this share of the sum of squares. Once every miss is
# this close, which is finer than quotes are given, a chain stops, and one state goes on only while
# each step halves the sum.
_STALLED, _CLOSE = 1e-3, 0.001 * VOL_POINT
_MOST_STEPS = 100
# The forward difference, in the search's coordinates: about the root of an exponent's rounding.
_BUMP = 1e-7
# One state stops at a fit this close, or when two starts end within this of each other.
_SETTLED = 0.005 * VOL_POINT
# Random starts, by the number of states. About half find a known chain from three of its smiles.
_STARTS = {1: 8, 2: 16, 3: 16}
# Later starts scatter by this much in each coordinate, and their states' vols by this in log.
_SCATTER, _VOL_SCATTER = 0.8, 0.5
# A quick vol further than this from `price`'s is corrected, and the descent resumed.
_DEFECT = 0.001 * VOL_POINT
_MOST_CORRECTIONS = 3
# A candidate misses by at most this much more than the best fit does: a tenth of a usual spread.
_NEAR_EQUAL = 0.01 * VOL_POINT
# Fits are distinct if some parameter differs by this share, with the states in order of variance.
_DISTINCT = 0.1


class EmptySpace(InputError):
    """The fault lies in the fixed values and the bounds, not in the quotes."""


@dataclass(frozen=True)
class Solution:
    model: ConstantModel  # at zero rates, with the market in its first state
    values: Reals
    misses: Reals  # the model's vols less the quotes, by `price`


def search(smiles: Sequence[Smile], space: Space, seed: int) -> list[Solution]:
    """The best fit, followed for a chain by the other distinct ones of near-equal quality."""
    vanillas = Vanillas(smiles)
    descents: list[_Descent] = []
    failure: Exception | None = None
    for box in _boxes(smiles, space, seed):
        try:
            descents.append(_Descent(vanillas, space, box))
        except InputError as error:  # This start is no model, as when NIG's beta passes alpha.
            failure = failure or error
            continue
        descents[-1].run()
        descents.sort(key=lambda descent: _rms(descent.misses))
        best, *others = (_worst(descent.misses) for descent in descents[:2])
        if space.states == 1 and min(abs(best - other) for other in (0, *others)) < _SETTLED:
            break
    if not descents:
        raise EmptySpace(f"fixed and bounds leave no {space.name} model to start from: {failure}")

    found: list[Solution] = []
    for descent in descents:
        if found and not (space.states > 1 and _near_equal(descent.misses, found[0].misses)):
            continue
        try:
            found.append(descent.verified())
        except ConvergenceError as error:
            failure = error
    if not found:
        raise ConvergenceError(f"no {space.name} fit could be priced: {failure}")
    found.sort(key=lambda solution: _rms(solution.misses))
    kept: list[Solution] = []
    for solution in found:
        distinct = not any(_same(space, solution, other) for other in kept)
        if distinct and _near_equal(solution.misses, found[0].misses):
            kept.append(solution)
    return kept


def _boxes(smiles: Sequence[Smile], space: Space, seed: int) -> Iterator[list[Range]]:
    """The family's own start, and then random ones around it."""
    random = np.random.default_rng(seed)
    vol = float(np.mean([np.median(smile.quotes[1]) for smile in smiles]))
    time = float(np.exp(np.mean(np.log([smile.maturity for smile in smiles]))))
    if space.states == 1:
        yield space.box(np.array([vol]), time)
    for _ in range(_STARTS[space.states]):
        box = space.box(vol * random.lognormal(0, _VOL_SCATTER, space.states), time)
        start, low, high, unit = np.array(box).T
        moved = unit * np.sinh(np.arcsinh(start / unit) + random.normal(0, _SCATTER, len(box)))
        starts = np.clip(moved, low, high).tolist()
        yield [r._replace(start=x) for r, x in zip(box, starts, strict=True)]


class _Descent:
    """One start's way down. Φ = Σ_k exp(A)[0, k] at each node, for A = T (L − diag ψ).

    With one state, and for Heston, A is just ln Φ.
    """

    def __init__(self, vanillas: Vanillas, space: Space, box: list[Range]) -> None:
        self._vanillas, self._space, self._build = vanillas, space, space.builder()
        self._start, low, high, unit = np.array(box).T
        space.model(self._start)  # which checks what the descent then takes on trust
        self._free = low < high
        self._unit, self._low, self._high = (x[self._free] for x in (unit, low, high))
        self._point = self._anchor = np.arcsinh(self._start[self._free] / self._unit)
        self._xi = np.concatenate([*(xi for xi, _ in vanillas.nodes), [-1j]])
        self._time = np.concatenate([np.full(len(xi), time) for xi, time in vanillas.nodes])
        # A column of the Jacobian moves one state, and finds the others here.
        self._log_characteristic = functools.lru_cache(2 * len(box))(self._one_state)
        self._defect = np.zeros_like(vanillas.vol)
        self._last = self._point, self._quick_vols(self._point)
        self.misses = self._last[1] - vanillas.vol

    def run(self) -> None:
        if not self._free.any():
            return
        costs = [np.inf]

        def stop_crawling(intermediate_result: OptimizeResult) -> None:
            costs.append(intermediate_result.cost)
            close = _worst(intermediate_result.fun[: len(self._defect)]) < _CLOSE
            if close and (self._space.states > 1 or costs[-1] > costs[-2] / 2):
                raise StopIteration

        with np.errstate(all="ignore"):  # A trial step may overflow, and is then shortened.
            result = least_squares(
                self._residuals,
                self._point,
                self._jacobian,
                (np.arcsinh(self._low / self._unit), np.arcsinh(self._high / self._unit)),
                method="dogbox",  # a third fewer steps than "trf" here
                ftol=_STALLED,
                gtol=None,
                max_nfev=_MOST_STEPS,
                callback=stop_crawling,
            )
        self._point = result.x
        self.misses = result.fun[: len(self._defect)]

    def verified(self) -> Solution:
        """The end of the descent, with its misses by `price`."""
        for corrections_left in range(_MOST_CORRECTIONS, -1, -1):
            values = self._values(self._point)
            model = self._space.model(values)
            misses = self._vanillas.priced(model) - self._vanillas.vol
            if _worst(misses - self.misses) < _DEFECT or not corrections_left:
                break
            self._defect += misses - self.misses
            self.misses = misses
            self.run()
        return Solution(model, values, misses)

    def _values(self, point: Reals) -> Reals:
        values = self._start.copy()
        values[self._free] = np.clip(self._unit * np.sinh(point), self._low, self._high)
        return values

    def _one_state(self, parameters: tuple[float, ...]) -> Complexes:
        state = self._build(parameters)
        if isinstance(state, Heston):
            return np.concatenate([state.log_characteristic(*at)[0] for at in self._vanillas.nodes])
        # The point −i rides along, to give the martingale drift at no further cost.
        state.check_strip()
        psi = state.driftless(self._xi)
        return self._time * (1j * psi[-1].real * self._xi[:-1] - psi[:-1])

    def _matrices(self, point: Reals) -> Complexes:
        """A, with axes (node, state, state)."""
        if self._space.states == 1:
            return self._log_characteristic(tuple(self._values(point).tolist()))[:, None, None]
        parameters, generator = self._space.split(self._values(point))
        matrices = self._time[:, None, None] * generator.astype(complex)
        for j, state in enumerate(parameters):
            matrices[:, j, j] += self._log_characteristic(state)
        return matrices

    def _quick_vols(self, point: Reals) -> Reals:
        a = self._matrices(point)
        exponential = np.exp(a) if a.shape[1] == 1 else expm(a)
        return self._vanillas.vols(exponential[:, 0].sum(axis=1))

    def _residuals(self, point: Reals) -> Reals:
        try:
            self._last = point, self._quick_vols(point)
        except InputError:  # No such model. SciPy takes a shorter step.
            return np.full(len(self._defect) + len(point), np.inf)
        misses = self._last[1] + self._defect - self._vanillas.vol
        return np.concatenate([misses, _TETHER * (point - self._anchor)])

    def _jacobian(self, point: Reals) -> Reals:
        """Only A is differenced: one gradient of Φ in A then serves every column."""
        a = self._matrices(point)
        changes = np.array([self._change(point, a, n) for n in range(len(point))])
        columns = np.einsum("pnjk,njk->np", changes, _gradient(a))
        vols = self._last[1] if (self._last[0] == point).all() else self._quick_vols(point)
        return np.vstack([self._vanillas.slopes(vols, columns), _TETHER * np.eye(len(point))])

    def _change(self, point: Reals, a: Complexes, n: int) -> Complexes:
        """∂A/∂point[n], from whichever side has a model."""
        for bump in (_BUMP, -_BUMP):
            moved = point.copy()
            moved[n] += bump
            if self._low[n] <= self._unit[n] * np.sinh(moved[n]) <= self._high[n]:
                try:
                    return (self._matrices(moved) - a) / bump
                except InputError:
                    pass
        return np.zeros_like(a)


def _gradient(a: Complexes) -> Complexes:
    """∂Φ/∂A. Its transpose is the corner of exp([[A, E], [0, A]]), where E[j, k] = (k == 0)."""
    m = a.shape[1]
    if m == 1:
        return np.exp(a)
    block = np.zeros((len(a), 2 * m, 2 * m), complex)
    block[:, :m, :m] = block[:, m:, m:] = a
    block[:, :m, m] = 1
    return expm(block)[:, :m, m:].mT


def _worst(misses: Reals) -> float:
    return float(np.abs(misses).max())


def _rms(misses: Reals) -> float:
    return float(np.sqrt(np.mean(misses**2)))


def _near_equal(misses: Reals, best: Reals) -> bool:
    return _worst(misses) <= _worst(best) + _NEAR_EQUAL


def _same(space: Space, first: Solution, second: Solution) -> bool:
    def in_order(solution: Solution) -> Reals:
        parameters, generator = space.split(solution.values)
        order = np.argsort(solution.model.states)
        return np.hstack([np.array(parameters)[order], generator[np.ix_(order, order)]])

    same_start = first.model.states[0] == second.model.states[0]
    return same_start and np.allclose(in_order(first), in_order(second), rtol=_DISTINCT, atol=1e-3)
