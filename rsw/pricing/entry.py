"""The entry point: check the input, run the method, judge the result and label it."""

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rsw import checks
from rsw.arrays import Indices, Reals, chunks
from rsw.contracts import Contract, European
from rsw.contracts.base import check_spots
from rsw.errors import AccuracyWarning, ConvergenceError, InputError
from rsw.estimate import VALUE, Estimate
from rsw.labelled import Labelled, Shortfall
from rsw.pricing.dual_space import DualSpace
from rsw.pricing.labels import contract_attrs, label, model_attrs
from rsw.pricing.methods import Method, Task
from rsw.states.piecewise import AnyModel

if TYPE_CHECKING:
    import xarray as xr

# States × spots × maturities. The result alone then takes 0.3 GB, and 1.3 GB with Greeks.
MAX_PRICES = 20_000_000
_CHUNK = 1_000_000  # prices that a method works on at once

_DEFAULT_METHOD = DualSpace()


def price(
    model: AnyModel,
    contract: Contract,
    spot: ArrayLike,
    *,
    tol: float | None = None,
    greeks: bool = False,
    method: Method | None = None,
) -> "xr.Dataset":
    """Price `contract` in each state of `model`, at one spot or a list of them.

    The result has `price` and `error`, in domestic currency, with dims ("state", "spot"), and
    "strike" and "maturity" if the contract has a sequence of them. `error` is an estimate that
    covers the true error. `greeks=True` adds `delta` and `gamma` in spot, and `theta` per year of
    calendar time, and then `delta_error`, `gamma_error` and `theta_error`.
    `tol` applies to the price alone.

    `tol` is absolute, per unit of payout, or of strike for calls and puts, and is 1e-8 by default,
    or 1e-5 for `Heston`, `TimeChanged` and `StochasticRate`, whose one state is their start.
    If it is not reached there is an `AccuracyWarning`, which says why. That happens chiefly when a
    drift carries the spot onto a barrier just at expiry and there is almost no noise to blur it.

    `method` is `DualSpace()` by default. `MonteCarlo()` and `CarrRandomization()` check it
    independently. Their own parameters set their accuracy, and they warn only if `tol` is given.
    """
    result = evaluate(model, contract, spot, tol, greeks, method)
    if result.shortfall:
        warnings.warn(result.shortfall.message, AccuracyWarning, stacklevel=2)
    return result.dataset()


def evaluate(
    model: AnyModel,
    contract: Contract,
    spot: ArrayLike,
    tol: float | None,
    greeks: bool,
    method: Method | None,
) -> Labelled:
    """`price`, before the result becomes a Dataset and a `shortfall` becomes a warning."""
    method = _DEFAULT_METHOD if method is None else method
    _check_kinds(model, contract, method, greeks)
    tol = method.default_tol(model) if tol is None else checks.number("tol", tol, above=0, below=1)
    axes = {"state": np.array(model.states), "spot": check_spots(spot)}
    for name in ("strike", "maturity"):
        if isinstance(values := getattr(contract, name, None), tuple):
            axes[name] = np.array(values)
    if (count := math.prod(map(len, axes.values()))) > MAX_PRICES:
        raise InputError(
            f"the {', '.join(axes)} axes make {count:,} prices; "
            f"ask for at most {MAX_PRICES:,} at a time"
        )
    attrs = model_attrs(model) | contract_attrs(contract) | {"method": repr(method), "tol": tol}
    if isinstance(contract, European) and "strike" in axes:
        # A price is homogeneous in spot and strike, so many strikes are just more spots.
        moneyness = (axes["spot"][:, None] / axes["strike"]).ravel()
        estimate, shortfall = _run(
            method, model, replace(contract, strike=1.0), moneyness, tol, greeks
        )
        scale = np.tile(axes["strike"] ** contract.degree, len(axes["spot"]))[:, None]
        estimate.values *= scale
        estimate.errors *= scale
    else:
        estimate, shortfall = _run(method, model, contract, axes["spot"], tol, greeks)
    return label(estimate, axes, attrs, shortfall)


def _run(
    method: Method, model: AnyModel, contract: Contract, spot: Reals, tol: float, greeks: bool
) -> tuple[Estimate, Shortfall | None]:
    """Give the method distinct, ascending spots and maturities, a bounded number at a time."""
    spot, spot_index = _ascending(spot)
    times, time_index = _ascending(np.array(contract.maturity, ndmin=1))
    unit, states = contract.tolerance_unit(spot), len(model.states)
    total = Estimate.zeros(states, len(spot), len(times), greeks)
    for run in chunks(len(spot), _CHUNK // (states * len(times))):
        task = Task(model, contract, spot[run], times, tol, tol * unit[run], bool(greeks))
        total.add(method.estimate(task), spots=run)
    shortfall = _judge(total, unit, tol, spot)
    # No contract pays less than nothing. Only a coarse correlated chain can price one below its own
    # error, and then the error owns up to it.
    np.maximum(total.error, 0.0 - total.values[VALUE], out=total.error)
    np.maximum(total.values[VALUE], 0.0, out=total.values[VALUE])
    total.values = total.values[:, :, spot_index][..., time_index]
    total.errors = total.errors[:, :, spot_index][..., time_index]
    return total, shortfall


def _check_kinds(model: object, contract: object, method: object, greeks: object) -> None:
    for name, value, kind, example in (
        ("model", model, AnyModel, "a model, such as Model(Brownian(sigma=0.1), rate=0.02)"),
        ("contract", contract, Contract, "a contract, such as DoubleNoTouch(...)"),
        ("method", method, Method, "a method, such as DualSpace(inversion='gwr')"),
        ("greeks", greeks, (bool, np.bool_), "True or False"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name} is {checks.show(value)}; give {example}")


def _ascending(values: Reals) -> tuple[Reals, slice | Indices]:
    """The distinct values in order, and the index that restores the given ones."""
    if (values[1:] > values[:-1]).all():
        return values, slice(None)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, index


def _judge(estimate: Estimate, unit: Reals, tol: float, spot: Reals) -> Shortfall | None:
    """Say how the tolerance was missed, if it was, and raise if there is no number to give."""
    relative = estimate.error / unit[:, None]
    worst = relative.max()
    finite = math.isfinite(worst) and np.isfinite(estimate.values).all()
    if finite and worst <= tol:
        return None
    causes = "; and ".join(sorted(estimate.causes)) or "double precision has no more digits to give"
    useless = estimate.error > np.maximum(unit[:, None], np.abs(estimate.values[VALUE]))
    if not finite or useless[relative > 0].all():
        raise ConvergenceError(f"the method found no usable price: {causes}")
    at = spot[np.unravel_index(relative.argmax(), relative.shape)[1]]
    return Shortfall(
        f"{(relative > tol).sum()} of {relative.size} prices miss tol={tol:g}, at worst with "
        f"{worst:.1e} at spot {at:.10g}: {causes}. Go by `error`, or raise tol",
        causes,
    )
