"""The entry point: check the input, run the method, judge the result and label it."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rsw import checks
from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.contracts.base import LEVELS
from rsw.errors import AccuracyWarning, ConvergenceError, InputError
from rsw.estimate import VALUE, Estimate
from rsw.pricing.labels import label
from rsw.pricing.methods import DualSpace, Method, Task
from rsw.states import Model

MAX_SPOTS = 1_000_000
# States × spots × maturities. The result alone then takes 0.3 GB, and 0.8 GB with Greeks.
MAX_PRICES = 20_000_000

_DEFAULT_METHOD = DualSpace()


def price(
    model: Model,
    contract: Contract,
    spot: ArrayLike,
    *,
    tol: float | None = None,
    greeks: bool = False,
    method: Method | None = None,
) -> xr.Dataset:
    """Price `contract` in each state of `model`, at one spot or a list of them.

    The result has `price` and `error`, in domestic currency, with dims ("state", "spot"), and
    "maturity" if the contract has a sequence of them. `error` is an estimate that covers the true
    error. `greeks=True` adds `delta` and `gamma` in spot, and `theta` per year of calendar time.

    `tol` is absolute, per unit of payout, or of strike for calls and puts, and is 1e-8 by default.
    If it is not reached there is an `AccuracyWarning`, which says why. That happens chiefly when a
    drift carries the spot onto a barrier just at expiry and there is almost no noise to blur it.
    """
    method = _DEFAULT_METHOD if method is None else method
    _check_kinds(model, contract, method, greeks)
    tol = method._default_tol(model) if tol is None else checks.number("tol", tol, above=0, below=1)
    spots = _spots(spot)
    maturities = np.atleast_1d(contract.maturity)
    count = len(model.states) * len(spots) * len(maturities)
    if count > MAX_PRICES:
        raise InputError(
            f"the states, spots and maturities make {count:,} prices; "
            f"ask for at most {MAX_PRICES:,} at a time"
        )

    distinct, spot_index = _ascending(spots)
    times, time_index = _ascending(maturities)
    unit = contract._unit(distinct)
    estimate = method._estimate(Task(model, contract, distinct, times, tol * unit, bool(greeks)))
    _judge(estimate, unit, tol, distinct)
    # No contract pays less than nothing, so this only moves a price towards the truth.
    np.maximum(estimate.values[VALUE], 0.0, out=estimate.values[VALUE])
    estimate.values = estimate.values[:, :, spot_index][..., time_index]
    estimate.error = estimate.error[:, spot_index][..., time_index]
    return label(estimate, model, contract, spots, tol, method)


def _check_kinds(model: object, contract: object, method: object, greeks: object) -> None:
    for name, value, kind, example in (
        ("model", model, Model, "a model, such as Model(Brownian(sigma=0.1), rate=0.02)"),
        ("contract", contract, Contract, "a contract, such as DoubleNoTouch(...)"),
        ("method", method, Method, "a method, such as DualSpace(inversion='gwr')"),
        ("greeks", greeks, (bool, np.bool_), "True or False"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name} is {checks.show(value)}; give {example}")


def _spots(spot: object) -> Reals:
    checks.at_most_values("spot", spot, MAX_SPOTS)
    if checks.is_sequence(spot):
        return checks.vector("spot", spot, **LEVELS)
    return np.array([checks.number("spot", spot, **LEVELS)])


def _ascending(values: Reals) -> tuple[Reals, slice | np.ndarray]:
    """The distinct values in order, and the index that restores the given ones."""
    if (values[1:] > values[:-1]).all():
        return values, slice(None)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, index


def _judge(estimate: Estimate, unit: Reals, tol: float, spot: Reals) -> None:
    """Warn if the tolerance was missed, and raise if there is no number to give."""
    relative = estimate.error / unit[:, None]
    worst = relative.max()
    if worst <= tol and np.isfinite(estimate.values).all():
        return
    causes = "; and ".join(sorted(estimate.causes)) or "double precision has no more digits to give"
    if not (np.isfinite(worst) and np.isfinite(estimate.values).all()):
        raise ConvergenceError(f"the method found no finite price: {causes}")
    at = spot[np.unravel_index(relative.argmax(), relative.shape)[1]]
    warnings.warn(
        f"{(relative > tol).sum()} of {relative.size} prices miss tol={tol:g}, at worst with "
        f"{worst:.1e} at spot {at:.10g}: {causes}. Go by `error`, or raise tol",
        AccuracyWarning,
        stacklevel=3,
    )
