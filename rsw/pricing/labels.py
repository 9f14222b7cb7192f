"""Turn an estimate into the named arrays that users see."""

from typing import Any

from numpy.typing import NDArray

from rsw import __version__
from rsw.estimate import AGEING, CURVATURE, SLOPE, VALUE, Estimate
from rsw.labelled import Labelled


def label(estimate: Estimate, axes: dict[str, NDArray[Any]], attrs: dict[str, Any]) -> Labelled:
    shape = tuple(map(len, axes.values()))
    values = estimate.values.reshape(-1, *shape)
    arrays = {"price": values[VALUE], "error": estimate.error.reshape(shape)}
    if len(values) > 1:
        spot = axes["spot"].reshape(-1, *[1] * (len(shape) - 2))
        arrays["delta"] = values[SLOPE] / spot
        arrays["gamma"] = (values[CURVATURE] - values[SLOPE]) / spot / spot
        arrays["theta"] = 0.0 - values[AGEING]
    if estimate.chain_states:
        attrs = attrs | {"chain_states": estimate.chain_states}
    return Labelled(axes, arrays, attrs | estimate.effort | {"rsw_version": __version__})
