"""Read a job: a model, a contract and the spots to price it at."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rsw import checks, tenors
from rsw.contracts import CONTRACTS, Contract
from rsw.contracts.base import MAX_MATURITIES, MAX_SPOTS, check_spots
from rsw.contracts.options import MAX_STRIKES
from rsw.errors import InputError
from rsw.io.documents import check_structure, read_document
from rsw.io.fields import as_table, build, check_keys, located
from rsw.io.models import CALIBRATION, read_model
from rsw.states.piecewise import AnyModel

if TYPE_CHECKING:
    from rsw.market.fit import Fit


@dataclass(frozen=True, kw_only=True)
class Job:
    """The three arguments of `rsw.price`."""

    model: AnyModel
    contract: Contract
    spot: tuple[float, ...]


def load_job(path_or_mapping: str | os.PathLike[str] | Mapping[str, Any]) -> Job:
    """Read a job from a TOML or JSON file, or from a mapping with the same keys.

    The result has `model`, `contract` and `spot`, ready for `rsw.price`. Any fault raises
    `InputError`, with the file and the place in it.

    The `model` table may instead hold `file`, the path from the job of what `rsw calibrate` saved,
    and `fit`, the name of one fit if that file has several. A saved fit's model has the market's
    rates to the contract's maturity.
    """
    if isinstance(path_or_mapping, Mapping):
        return _job(path_or_mapping, Path())
    if not isinstance(path_or_mapping, str | os.PathLike):
        raise InputError(
            f"the job is {checks.show(path_or_mapping)}; give the path of a file, or a mapping"
        )
    if isinstance(path_or_mapping, str) and "\n" in path_or_mapping.strip():
        raise InputError(
            f"the job is {checks.show(path_or_mapping)}, which is text and not a path; "
            "parse it first, as in rsw.load_job(tomllib.loads(text))"
        )
    path = Path(path_or_mapping)
    with located(str(path)):
        return _job(read_document(path), path.parent)


def load_contract(path: Path) -> tuple[Contract, tuple[float, ...] | None]:
    """Read a job's contract, and its spots if it has any. It needs no model."""
    with located(str(path)):
        table = _top_level(read_document(path))
        check_keys(table, required=["contract"], optional=["spot", "model"])
        contract = _contract(as_table(table["contract"], "contract"))
        return contract, _spots(table["spot"]) if "spot" in table else None


def load_model(path: Path, fit: str | None) -> "AnyModel | Fit":
    """Read the model of a job, which needs no contract, or a saved fit. `fit` names one."""
    with located(str(path)):
        table = _chosen_fit(read_document(path), fit, "--fit")
        check_keys(table, required=["model"], optional=["spot", "contract"])
        return _own_or_saved_model(table["model"], path.parent)


def _job(document: object, folder: Path) -> Job:
    table = _top_level(document)
    check_keys(table, required=["spot", "contract", "model"])
    model = _own_or_saved_model(table["model"], folder)
    contract = _contract(as_table(table["contract"], "contract"))
    if not isinstance(model, AnyModel):
        model = model.model_for(np.ravel(contract.maturity).tolist())
    return Job(model=model, contract=contract, spot=_spots(table["spot"]))


def _top_level(document: object) -> Mapping[str, Any]:
    check_structure(document)
    table = as_table(document, "the job")
    # In TOML a key belongs to the last header above it, which is easy to miss.
    for section, inner in table.items():
        if "spot" not in table and isinstance(inner, Mapping) and "spot" in inner:
            raise InputError(f"spot is inside {section}; move it to the top, above any [header]")
    return table


def _spots(value: object) -> tuple[float, ...]:
    return tuple(check_spots(_grid("spot", value, MAX_SPOTS)).tolist())


def _contract(table: Mapping[str, Any]) -> Contract:
    with located("contract"):
        most = {"maturity": MAX_MATURITIES, "strike": MAX_STRIKES}
        grids = {key: _grid(key, table[key], most[key]) for key in most if key in table}
        if "maturity" in grids:
            grids["maturity"] = tenors.years("maturity", grids["maturity"])
        return build({**table, **grids}, selector="type", classes=CONTRACTS)


def _grid(name: str, value: object, most: int) -> object:
    """Expand { start, stop, count } into evenly spaced numbers, both ends included."""
    if not isinstance(value, Mapping):
        return value
    with located(name):
        check_keys(value, required=["start", "stop", "count"])
        start, stop = (checks.number(key, value[key]) for key in ("start", "stop"))
        count = checks.integer("count", value["count"], at_least=1 + (start != stop), at_most=most)
    # To 15 digits, so that a point such as 0.97 has the label that a user would type.
    return [float(f"{x:.15g}") for x in np.linspace(start, stop, count).tolist()]


def _own_or_saved_model(value: object, folder: Path) -> "AnyModel | Fit":
    reference = as_table(value, "model")
    if "file" not in reference:
        return _model_or_fit(reference)
    with located("model"):
        check_keys(reference, required=["file"], optional=["fit"])
        if not isinstance(name := reference["file"], str) or "\0" in name:
            raise InputError(f'file is {checks.show(name)}; give a path, such as "fit.toml"')
    with located(f"model.file {folder / name}"):
        document = read_document(folder / name)
        return _model_or_fit(saved_table(document, reference.get("fit"), "model.fit"))


def _model_or_fit(table: Mapping[str, Any]) -> "AnyModel | Fit":
    if CALIBRATION not in table:
        return read_model(table)
    from rsw.io.calibrations import read_fit  # A plain job starts sooner without the optimisers.

    return read_fit(table)


def saved_table(document: object, fit: object, option: str) -> Mapping[str, Any]:
    """The `model` table of a file, or of the one of its `fits` that `option` has named."""
    table = _chosen_fit(document, fit, option)
    if "model" not in table:
        raise InputError("it has no model table; name a file that `rsw calibrate` saved")
    return as_table(table["model"], "model")


def _chosen_fit(document: object, fit: object, option: str) -> Mapping[str, Any]:
    """The whole document, or if it has `fits`, the one that `option` has named."""
    check_structure(document)
    table = as_table(document, "the file")
    if "fits" not in table:
        if fit is not None:
            raise InputError(f"it holds a single model; leave {option} out")
        return table
    fits = as_table(table["fits"], "fits")
    if not isinstance(fit, str) or fit not in fits:
        lacks = f"no fit {checks.show(fit)}" if fit else checks.count(len(fits), "fit")
        raise InputError(f"it has {lacks}; set {option} to one of {checks.show([*fits])}")
    return as_table(fits[fit], fit)
