"""Save fits as the `model` tables of a job. All else in the file is comment."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from rsw import checks
from rsw.errors import InputError
from rsw.io.destination import check_destination, replacing
from rsw.market.fit import Fit
from rsw.market.search import VOL_POINT
from rsw.states import FAMILIES, Model
from rsw.states.piecewise import ConstantModel


def save_fit(fit: Fit | Mapping[str, Fit], path: str | os.PathLike[str]) -> None:
    """Write a fit as a job's `[model]` table in TOML, whole or not at all.

    A mapping of names to fits gives a `[fits.NAME.model]` table for each. A job can hold the
    table itself, or point to it with `file` and `fit` in its own `[model]`.
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".toml":
        raise InputError(f"cannot save a fit as {checks.show(path)}; end the name with .toml")
    if isinstance(fit, Fit):
        text = _commented(fit, {"model": _table(fit.model)})
    elif isinstance(fit, Mapping) and fit and all(map(_is_named_fit, fit.items())):
        text = "\n".join(
            _commented(one, {"fits": {name: {"model": _table(one.model)}}})
            for name, one in fit.items()
        )
    else:
        raise InputError(f"fit is {checks.show(fit)}; give a fit, or a mapping of names to fits")
    check_destination(Path(path))
    with replacing(Path(path)) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _is_named_fit(item: tuple[object, object]) -> bool:
    return isinstance(item[0], str) and isinstance(item[1], Fit)


def _commented(fit: Fit, document: dict[str, Any]) -> str:
    maturities = ", ".join(f"{smile.maturity:.4g}" for smile in fit.smiles)
    comment = (
        f"# Fitted at spot {fit.smiles[-1].spot:.10g} and maturity {maturities}, "
        f"within {fit.max_vol_error / VOL_POINT:.2g} vol points.\n"
    )
    if len(fit.model.states) > 1:
        comment += f"# The market is in the first state, {fit.state}.\n"
    return comment + tomli_w.dumps(document)


def _table(model: ConstantModel) -> dict[str, Any]:
    """The inverse of what `load_job` does with a model's table."""
    if not isinstance(model, Model):
        return {"type": model.type, **_parameters(model)}
    if type(own := model.exponents[0]) not in FAMILIES.values():
        raise InputError(f"a job cannot name your own family {type(own).__name__}; pickle the fit")
    states = [{"family": psi.family, **_parameters(psi)} for psi in model.exponents]
    table = {"rate": model.rate, "foreign_rate": model.foreign_rate}
    if len(states) == 1:
        return {**table, "states": states}
    named = [{"name": name, **state} for name, state in zip(model.states, states, strict=True)]
    return {**table, "generator": model.generator.tolist(), "states": named}


def _parameters(instance: Any) -> dict[str, Any]:
    values = {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}
    return {name: value for name, value in values.items() if value is not None}
