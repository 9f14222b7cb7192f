"""The result of a calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts.base import LEVELS
from rsw.contracts.options import MAX_STRIKES
from rsw.errors import InputError
from rsw.market import black
from rsw.market.search import search
from rsw.market.smile import Smile
from rsw.market.space import Space
from rsw.market.vanillas import priced_vols, with_rates
from rsw.states.chain import Label
from rsw.states.piecewise import ConstantModel

if TYPE_CHECKING:
    import xarray as xr

_MAX_ORDERS = 200
# In standard deviations. There a price is still some thirty times its tolerance.
_FARTHEST_VOL = 4.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """A model and the smiles that it was fitted to, shortest first. `rsw.calibrate` makes these.

    `model` has the rates of the longest smile, and its first state is the one the market is in.
    """

    model: ConstantModel
    smiles: tuple[Smile, ...]
    _misses: tuple[float, ...]
    _values: tuple[float, ...]
    _space: Space
    _seed: int
    _others: tuple["Fit", ...] = ()

    @property
    def state(self) -> Label:
        """The state that the market is in."""
        return self.model.states[0]

    @property
    def max_vol_error(self) -> float:
        """The largest miss in vol, as a decimal: 1e-4 is 0.01 vol points."""
        return max(map(abs, self._misses))

    @property
    def residuals(self) -> "xr.DataArray":
        """The model's vol less the quoted one, by `quote`.

        Its coordinates are each quote's `maturity`, `pillar`, `strike` and quoted `vol`.
        """
        import xarray as xr

        coords = {name: ("quote", values) for name, values in self._quotes().items()}
        return xr.DataArray(np.array(self._misses), coords, "quote", name="residual")

    @property
    def candidates(self) -> tuple["Fit", ...]:
        """This fit, and for a chain the distinct others that miss by at most 0.01 points more."""
        return self, *self._others

    def model_at(self, maturity: float) -> ConstantModel:
        """The model with the smiles' rates to this maturity, so that it has the market's forward.

        Between the smiles, rate × maturity is linear. Outside them the rate is the nearest one's.
        """
        times = [smile.maturity for smile in self.smiles]
        time = min(max(checks.number("maturity", maturity, at_least=0), times[0]), times[-1])
        rates = np.array([(smile.rate, smile.foreign_rate) for smile in self.smiles])
        weights = np.array([np.interp(time, times, row) for row in np.diag(times)]) / time
        return with_rates(self.model, *(weights @ rates).tolist())

    def vol(self, strike: ArrayLike, *, maturity: float | None = None) -> Reals:
        """The model's vol at one strike or a list, at a smile's maturity: by default the last.

        It is NaN beyond four standard deviations, where a price is too small to tell a vol.
        """
        by_maturity = {smile.maturity: smile for smile in self.smiles}
        time = max(by_maturity) if maturity is None else checks.number("maturity", maturity)
        if time not in by_maturity:
            raise InputError(f"maturity is {time!r}; give one of the smiles', {list(by_maturity)}")
        checks.at_most_values("strike", strike, MAX_STRIKES)
        strikes = np.array(checks.numbers("strike", strike, **LEVELS))
        smile = by_maturity[time]
        vols = priced_vols(self.model, smile, strikes.ravel()).reshape(strikes.shape)
        deviations = np.abs(np.log(strikes / smile.forward)) / (vols * math.sqrt(time))
        return np.where(deviations <= _FARTHEST_VOL, vols, np.nan)[()]

    def profile(self, nu: ArrayLike | None = None) -> "xr.Dataset":
        """Refit with the order fixed at each `nu`, by default 0.1, 0.2, ..., 1.5.

        The result has, by `nu`, the `max_vol_error`, the paper's `max_relative_error` of the
        out-of-the-money prices, and with one state the other parameters.
        """
        import xarray as xr

        space = self._space
        space.check_order()
        checks.at_most_values("nu", nu, _MAX_ORDERS)
        orders = np.arange(1, 16) / 10 if nu is None else checks.vector("nu", nu)
        kept = [bound for bound in space.bounds if bound[0] != "nu"]
        rows = []
        for order in orders.tolist():
            fit = fitted(
                self.smiles, replace(space, bounds=(*kept, ("nu", order, order))), self._seed
            )
            row = {"max_vol_error": fit.max_vol_error, "max_relative_error": fit._relative_error()}
            rows.append(row | (fit._parameters() if space.states == 1 else {}))
        table = {name: ("nu", [row[name] for row in rows]) for name in rows[0] if name != "nu"}
        return xr.Dataset(table, {"nu": orders})

    def _parameters(self) -> dict[str, float]:
        """The values by name. In a chain the names are like `calm.nu` and `calm>stressed`."""
        parameters, generator = self._space.split(np.array(self._values))
        names, states = self._space.names, self.model.states
        if len(states) == 1:
            return dict(zip(names, parameters[0], strict=True))
        order = np.argsort(states).tolist()
        table = {
            f"{states[j]}.{name}": parameters[j][n] for j in order for n, name in enumerate(names)
        }
        pairs = [(j, k) for j in order for k in order if j != k]
        return table | {f"{states[j]}>{states[k]}": float(generator[j, k]) for j, k in pairs}

    def _quotes(self) -> dict[str, list[float | str]]:
        rows = [
            (smile.maturity, pillar, strike, vol)
            for smile in self.smiles
            for (pillar, (_, vol)), strike in zip(
                smile.points.items(), smile.quoted_strikes, strict=True
            )
        ]
        columns = map(list, zip(*rows, strict=True))
        return dict(zip(("maturity", "pillar", "strike", "vol"), columns, strict=True))

    def _relative_error(self) -> float:
        k, vol = np.hstack([smile.quotes for smile in self.smiles])
        root_time = np.array([math.sqrt(s.maturity) for s in self.smiles for _ in s.points])
        model, quoted = (black.time_value(k, v * root_time) for v in (vol + self._misses, vol))
        return float(np.abs(model / quoted - 1).max())

    def __repr__(self) -> str:
        chain = f", state={self.state!r}, {checks.count(len(self.candidates), 'candidate')}"
        return (
            f"<Fit of {self.model!r}, max_vol_error={self.max_vol_error:.2g}"
            f"{chain if self._space.states > 1 else ''}>"
        )


def fitted(smiles: Sequence[Smile], space: Space, seed: int) -> Fit:
    """Calibrate to checked input, with no warning about the quality."""
    longest = smiles[-1]
    best, *others = (
        Fit(
            model=with_rates(solution.model, longest.rate, longest.foreign_rate),
            smiles=tuple(smiles),
            _misses=tuple(solution.misses.tolist()),
            _values=tuple(solution.values.tolist()),
            _space=space,
            _seed=seed,
        )
        for solution in search(smiles, space, seed)
    )
    return replace(best, _others=tuple(others))
