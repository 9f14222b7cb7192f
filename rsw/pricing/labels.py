"""Turn an estimate into the Dataset that users see."""

import numpy as np
import xarray as xr

from rsw import __version__
from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.estimate import AGEING, CURVATURE, SLOPE, VALUE, Estimate
from rsw.pricing.methods import Method
from rsw.states import Model


def label(
    estimate: Estimate, model: Model, contract: Contract, spot: Reals, tol: float, method: Method
) -> xr.Dataset:
    values = estimate.values
    arrays = {"price": values[VALUE], "error": estimate.error}
    if len(values) > 1:
        level = spot[:, None]
        arrays["delta"] = values[SLOPE] / level
        arrays["gamma"] = (values[CURVATURE] - values[SLOPE]) / level / level
        arrays["theta"] = 0.0 - values[AGEING]
    coords = {"state": np.array(model.states), "spot": spot}
    if isinstance(contract.maturity, tuple):
        coords["maturity"] = np.array(contract.maturity)
    else:
        arrays = {name: array[..., 0] for name, array in arrays.items()}
    attrs = {
        "model": repr(model),
        "contract": repr(contract),
        "method": repr(method),
        "tol": tol,
        **estimate.effort,
        "rsw_version": __version__,
    }
    dims = tuple(coords)
    return xr.Dataset({name: (dims, array) for name, array in arrays.items()}, coords, attrs)
