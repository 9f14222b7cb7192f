"""Flatten a result into the rows that tables, CSV and JSON share."""

from typing import Any

import xarray as xr

# Programs that read by position rely on these coming first.
_LEADING = ("state", "spot", "price", "error")


def columns(result: xr.Dataset) -> dict[str, list[Any]]:
    """Return a column for each dim and variable, with a row for each combination of labels."""
    dims = list(dict.fromkeys(dim for array in result.data_vars.values() for dim in array.dims))
    sizes = {dim: result.sizes[dim] for dim in dims}
    names = [str(name) for name in (*dims, *result.data_vars)]
    ordered = dict.fromkeys([*(name for name in _LEADING if name in names), *names])
    return {name: result[name].variable.set_dims(sizes).values.ravel().tolist() for name in ordered}
