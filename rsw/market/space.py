"""The models that a calibration chooses among, as points of a box."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rsw import checks
from rsw.arrays import Reals
from rsw.errors import InputError
from rsw.market.ranges import RANGES, Range, Ranges, switching, two_jumps_a_side
from rsw.states import FAMILIES, LevyExponent, MarkovChain, Model
from rsw.states.diffusions.models import Heston
from rsw.states.piecewise import ConstantModel

Family = str | type[LevyExponent]

SWITCHING = "switching"
# In order of variance.
STATE_NAMES = {2: ("calm", "stressed"), 3: ("calm", "uneasy", "stressed")}
_MAKERS: dict[str, Callable[..., LevyExponent | Heston]] = {
    **FAMILIES,
    "hyper_exponential": two_jumps_a_side,
    "heston": functools.partial(Heston, rate=0.0),
}


@dataclass(frozen=True)
class Space:
    """A family, a number of states, and the user's bounds. Equal bounds fix a parameter.

    A model's *values* are a flat array: each state's parameters in turn, and then the switching
    rates row by row. The first state is the one that the market is in.
    """

    family: Family
    states: int
    bounds: tuple[tuple[str, float, float], ...]

    @property
    def name(self) -> str:
        return self.family if isinstance(self.family, str) else self.family.__name__

    @property
    def names(self) -> list[str]:
        """One state's parameters."""
        if isinstance(self.family, str):
            return list(RANGES[self.family](1.0, 1.0))
        return [f.name for f in fields(self.family) if f.init and f.name != "mu"]

    def check_order(self) -> None:
        if self.family not in ("kobol", "normal_tempered_stable"):
            raise InputError(f"{self.name} has no order to profile; calibrate 'kobol'")

    def box(self, vols: Reals, time: float) -> list[Range]:
        """A range for each value, for states that start from these vols."""
        ranges = [item for vol in vols.tolist() for item in self._ranges(vol, time).items()]
        ranges += [(SWITCHING, switching(time))] * (self.states * (self.states - 1))
        bounds = {name: (low, high) for name, low, high in self.bounds}
        return [_bounded(r, *bounds.get(name, (r.low, r.high))) for name, r in ranges]

    def split(self, values: Reals) -> tuple[list[tuple[float, ...]], Reals]:
        """Each state's parameters, and the generator."""
        m = self.states
        first_rate = len(values) - m * (m - 1)
        rows = values[first_rate:].reshape(m, m - 1).tolist()
        generator = np.array([[*row[:j], -sum(row), *row[j:]] for j, row in enumerate(rows)], float)
        return list(map(tuple, values[:first_rate].reshape(m, -1).tolist())), generator

    def builder(self) -> Callable[[tuple[float, ...]], LevyExponent | Heston]:
        """What makes one state from its parameters. It raises `InputError` if they make none."""
        make = _MAKERS[self.family] if isinstance(self.family, str) else self.family
        names = self.names
        return lambda parameters: make(**dict(zip(names, parameters, strict=True)))

    def model(self, values: Reals) -> ConstantModel:
        """The model at zero rates."""
        parameters, generator = self.split(values)
        states: list[Any] = list(map(self.builder(), parameters))
        if isinstance(states[0], Heston):
            return states[0]
        if self.states == 1:
            return Model(states, rate=0.0)
        # −ln E[√(S/F)] a year, which is an eighth of the variance.
        spread = Model(states, MarkovChain(generator), rate=0.0).psi(-0.5j).real
        names = [STATE_NAMES[self.states][rank] for rank in spread.argsort().argsort()]
        return Model(states, MarkovChain(generator, names), rate=0.0)

    def _ranges(self, vol: float, time: float) -> Ranges:
        if isinstance(self.family, str):
            return RANGES[self.family](vol, time)
        # Nothing is known of a user's own family but its bounds.
        own = {}
        for name, low, high in self.bounds:
            middle = math.copysign(math.sqrt(low * high), low) if low * high > 0 else None
            unit = min(abs(low), abs(high)) if middle else (high - low) / 4
            own[name] = Range(middle or (low + high) / 2, low, high, unit or 1.0)
        return {name: own[name] for name in self.names}


def checked_space(family: object, states: object, fixed: object, bounds: object) -> Space:
    """Turn the arguments of `calibrate` into a `Space`."""
    if isinstance(family, type) and family in (Heston, *FAMILIES.values()):
        family = getattr(family, "family", Heston.type)
    own = isinstance(family, type) and issubclass(family, LevyExponent)
    kind: Any = family if own else checks.choice("family", family, RANGES)
    count = checks.integer("states", states, at_least=1, at_most=max(STATE_NAMES))
    if kind == "heston" and count > 1:
        raise InputError(f"states is {count}, but Heston is no chain; choose a Lévy family")
    parameters = Space(kind, count, ()).names
    known = [*parameters, *[SWITCHING] * (count > 1)]

    limits = {}
    for name, value in _mapping("fixed", fixed, known, "0.5").items():
        limits[name] = (checks.number(f"fixed[{name!r}]", value),) * 2
    for name, value in _mapping("bounds", bounds, known, "(0.3, 0.7)").items():
        pair = checks.vector(f"bounds[{name!r}]", value).tolist()
        if name in limits:
            raise InputError(f"{name} is both fixed and bounded; keep one")
        if len(pair) != 2 or pair[0] > pair[1]:
            raise InputError(f"bounds[{name!r}] is {checks.show(value)}; give (low, high)")
        limits[name] = tuple(pair)
    if SWITCHING in limits:
        checks.number(SWITCHING, limits[SWITCHING][0], at_least=0)
    if own and (missing := [name for name in parameters if name not in limits]):
        raise InputError(
            f"{kind.__name__} has no ranges of its own; put {', '.join(missing)} in bounds or fixed"
        )
    return Space(kind, count, tuple((name, low, high) for name, (low, high) in limits.items()))


def _mapping(name: str, value: object, known: list[str], example: str) -> Mapping[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name} is {checks.show(value)}; give a mapping, such as {{{known[0]!r}: {example}}}"
        )
    for key in value:
        checks.choice(f"a parameter in {name}", key, known)
    return value


def _bounded(default: Range, low: float, high: float) -> Range:
    return Range(min(max(default.start, low), high), low, high, default.unit)
