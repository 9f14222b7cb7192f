"""One contract under several models."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rsw import __version__, checks
from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.contracts.base import check_spots
from rsw.errors import AccuracyWarning, ConvergenceError, InputError
from rsw.labelled import Labelled
from rsw.market.fit import Fit, fitted
from rsw.market.smile import Smile
from rsw.market.space import checked_space
from rsw.pricing.entry import evaluate
from rsw.pricing.labels import contract_attrs
from rsw.states.piecewise import AnyModel

if TYPE_CHECKING:
    import xarray as xr

_BY_MODEL = ("candidates", "max_vol_error")


def compare(
    models: Mapping[str, AnyModel | Fit],
    contract: Contract,
    spot: ArrayLike,
    *,
    bid: float | None = None,
    ask: float | None = None,
    tol: float | None = None,
) -> "xr.Dataset":
    """Price one contract under each named model or fit. A chain starts in its first state.

    `price` and `error` have dims ("model", "spot"), and so have `low` and `high`, the range of the
    price over a fit's candidates. By model, there are the count of `candidates` and the fit's
    `max_vol_error`, which is NaN for a plain model.

    With the contract's `bid` or `ask`, `outside` is the price less the ask where it is above it,
    the price less the bid where it is below it, and otherwise 0; `verdict` says which. That
    measures how far a model disagrees with the market, and is no riskless profit.
    """
    result = comparison(models, contract, spot, bid, ask, tol).dataset()
    return result.assign({name: result[name][:, 0].drop_vars("spot") for name in _BY_MODEL})


def comparison(
    models: Mapping[str, AnyModel | Fit],
    contract: Contract,
    spot: ArrayLike,
    bid: float | None,
    ask: float | None,
    tol: float | None,
) -> Labelled:
    """`compare`, before the result becomes a Dataset."""
    _check_models(models)
    maturity = check_contract(contract)
    least, most = check_market(bid, ask)
    spots = check_spots(spot)
    rows = []
    for name, model in models.items():
        try:
            rows.append(_row(name, model, contract, maturity, spots, tol))
        except (InputError, ConvergenceError) as error:
            raise type(error)(f"{name}: {error}") from None
    arrays = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    attrs = contract_attrs(contract) | {"rsw_version": __version__}
    if bid is not None or ask is not None:
        outside = arrays["outside"] = arrays["price"] - np.clip(arrays["price"], least, most)
        arrays["verdict"] = np.select(
            [outside > 0, outside < 0], ["above ask", "below bid"], "inside"
        )
        attrs |= {name: float(x) for name, x in (("bid", bid), ("ask", ask)) if x is not None}
    return Labelled({"model": np.array(list(models)), "spot": spots}, arrays, attrs)


def usual_fits(smiles: Sequence[Smile], contract: Contract, seed: int) -> dict[str, Fit]:
    """The paper's rivals, and Black-Scholes at the money for the contract's maturity."""
    times = [smile.maturity for smile in smiles]
    time = min(max(check_contract(contract), times[0]), times[-1])
    variance = np.interp(time, times, [smile.atm_vol**2 * smile.maturity for smile in smiles])
    spaces = {
        "black_scholes": checked_space("brownian", 1, {"sigma": (variance / time) ** 0.5}, None),
        "heston": checked_space("heston", 1, None, None),
        "kobol": checked_space("kobol", 1, None, None),
        "kobol_2_states": checked_space("kobol", 2, None, None),
    }
    return {name: fitted(smiles, space, seed) for name, space in spaces.items()}


def check_contract(contract: object) -> float:
    """Return the maturity of a contract that has one price at each spot."""
    if not isinstance(contract, Contract):
        raise InputError(f"contract is {checks.show(contract)}; give one like DoubleNoTouch(...)")
    for name in ("maturity", "strike"):
        if isinstance(values := getattr(contract, name, None), tuple):
            raise InputError(f"{name} is {checks.show(values)}; compare one {name} at a time")
    return checks.number("maturity", contract.maturity)


def check_market(bid: object, ask: object) -> tuple[float, float]:
    """Return the prices between which a model agrees with the market."""
    least = -np.inf if bid is None else checks.number("bid", bid, at_least=0)
    most = np.inf if ask is None else checks.number("ask", ask, at_least=0)
    if least > most:
        raise InputError(f"bid is {least:g}, which is above the ask, {most:g}; swap them")
    return least, most


def _row(
    name: str,
    model: AnyModel | Fit,
    contract: Contract,
    maturity: float,
    spot: Reals,
    tol: float | None,
) -> dict[str, Reals]:
    rivals: list[AnyModel]
    if isinstance(model, Fit):
        rivals, quality = [fit.model_at(maturity) for fit in model.candidates], model.max_vol_error
    else:
        rivals, quality = [model], np.nan
    results = []
    for n, rival in enumerate(rivals):
        result = evaluate(rival, contract, spot, tol, False, None)
        results.append(result.arrays)
        if result.shortfall:
            which = f"{name}, candidate {n}" if n else name
            warnings.warn(f"{which}: {result.shortfall.message}", AccuracyWarning, stacklevel=4)
    prices = np.array([result["price"][0] for result in results])
    return {
        "price": prices[0],
        "error": results[0]["error"][0],
        "low": prices.min(axis=0),
        "high": prices.max(axis=0),
        "candidates": np.full(len(spot), len(rivals)),
        "max_vol_error": np.full(len(spot), quality),
    }


def _check_models(models: object) -> None:
    if not isinstance(models, Mapping) or not models:
        raise InputError(f"models is {checks.show(models)}; give a mapping like {{'kobol': fit}}")
    for name, model in models.items():
        if not isinstance(name, str):
            raise InputError(f"models has the name {checks.show(name)}; name each with text")
        if not isinstance(model, AnyModel | Fit):
            raise InputError(f"models[{name!r}] is {checks.show(model)}; give a model or a fit")
