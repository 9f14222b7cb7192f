"""Read a job: a model, a contract and the spots to price it at."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rsw import checks, tenors
from rsw.contracts import CONTRACTS, Contract
from rsw.contracts.base import MAX_MATURITIES, MAX_SPOTS, check_spots
from rsw.contracts.options import MAX_STRIKES
from rsw.errors import InputError
from rsw.io.documents import check_structure, read_document
from rsw.io.fields import as_table, build, check_keys, located
from rsw.states import FAMILIES, LevyExponent, MarkovChain, Model
from rsw.states.diffusions.models import FACTOR_MODELS
from rsw.states.piecewise import MAX_PERIODS, AnyModel, ConstantModel, Piecewise

_DEFAULT_MODEL = "regime_switching"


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
    and `fit`, the name of one fit if that file has several.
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


def load_model(path: Path, fit: str | None) -> AnyModel:
    """Read the model of a job, which needs no contract, or of a saved fit. `fit` names one."""
    with located(str(path)):
        table = _chosen_fit(read_document(path), fit, "--fit")
        check_keys(table, required=["model"], optional=["spot", "contract"])
        return _own_or_saved_model(table["model"], path.parent)


def _job(document: object, folder: Path) -> Job:
    table = _top_level(document)
    check_keys(table, required=["spot", "contract", "model"])
    model = _own_or_saved_model(table["model"], folder)
    contract = _contract(as_table(table["contract"], "contract"))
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


def _own_or_saved_model(value: object, folder: Path) -> AnyModel:
    table = as_table(value, "model")
    return _saved_model(table, folder) if "file" in table else _model(table)


def _saved_model(reference: Mapping[str, Any], folder: Path) -> AnyModel:
    """The `model` table of another file, or of one of its `fits`."""
    with located("model"):
        check_keys(reference, required=["file"], optional=["fit"])
        if not isinstance(name := reference["file"], str) or "\0" in name:
            raise InputError(f'file is {checks.show(name)}; give a path, such as "fit.toml"')
    with located(f"model.file {folder / name}"):
        table = _chosen_fit(read_document(folder / name), reference.get("fit"), "model.fit")
        if "model" not in table:
            raise InputError("it has no model table; name a file that `rsw calibrate` saved")
        return _model(as_table(table["model"], "model"))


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


def _model(table: Mapping[str, Any]) -> AnyModel:
    if table.get("type") != Piecewise.type:
        return _constant_model(table, "model", [Piecewise.type])
    with located("model"):
        check_keys(table, required=["type", "periods", "times"])
        if not isinstance(tables := table["periods"], list | tuple):
            raise InputError(f"periods is {checks.show(tables)}; give a list of models' tables")
        checks.at_most_values("periods", tables, MAX_PERIODS)
    places = {f"model.periods[{n}]": period for n, period in enumerate(tables)}
    periods = [_constant_model(as_table(period, at), at) for at, period in places.items()]
    with located("model"):
        return Piecewise(periods, table["times"])


def _constant_model(
    table: Mapping[str, Any], place: str, other_types: Sequence[str] = ()
) -> ConstantModel:
    """`other_types` are those that the caller reads, for a refusal to list."""
    with located(place):
        types = [_DEFAULT_MODEL, *FACTOR_MODELS, *other_types]
        kind = checks.choice("type", table.get("type", _DEFAULT_MODEL), types)
    if kind == _DEFAULT_MODEL:
        return _switching_model(table, place)
    nested = [key for key in ("exponent", "jumps") if table.get(key) is not None]
    exponents = {key: _exponent(table[key], f"{place}.{key}") for key in nested}
    with located(place):
        return build({**table, **exponents}, selector="type", classes=FACTOR_MODELS)


def _switching_model(table: Mapping[str, Any], place: str) -> Model:
    with located(place):
        check_keys(
            table, required=["rate", "states"], optional=["foreign_rate", "generator", "type"]
        )
    states = table["states"]
    if not isinstance(states, list | tuple) or not states:
        raise InputError(
            f"{place}.states is {checks.show(states)}; it must be a list with a table for each "
            'state, such as [{ family = "brownian", sigma = 0.1 }]'
        )
    exponents = [_exponent(state, f"{place}.states[{index}]") for index, state in enumerate(states)]
    names = _names(states, place)
    with located(place):
        rates = {key: table[key] for key in ("rate", "foreign_rate") if key in table}
        return Model(exponents, _chain(table, names), **rates)


def _exponent(state: object, place: str) -> LevyExponent:
    table = as_table(state, place)
    name = table.get("name")
    if "name" in table and not (isinstance(name, str) and name.strip()):
        raise InputError(f'{place}: name is {checks.show(name)}; it must be text, such as "calm"')
    with located(f"{place} ({name!r})" if name else place):
        return build(table, selector="family", classes=FAMILIES, ignore=["name"])


def _names(states: Sequence[Mapping[str, Any]], place: str) -> list[str] | None:
    names = [state.get("name") for state in states]
    if not any(names):
        return None
    if None in names:
        raise InputError(
            f"{place}.states[{names.index(None)}]: missing key 'name'; name every state or none"
        )
    return [state["name"] for state in states]


def _chain(table: Mapping[str, Any], names: list[str] | None) -> MarkovChain:
    count = len(table["states"])
    if "generator" not in table and count > 1:
        raise InputError(
            f"missing key 'generator'; add the {count} by {count} matrix of switching rates"
        )
    generator = table.get("generator", [[0.0]])
    if checks.is_sequence(generator) and len(generator) != count:
        raise InputError(
            f"generator has {checks.count(len(generator), 'row')} but states lists "
            f"{checks.count(count, 'state')}; give a row and a column for each state"
        )
    return MarkovChain(generator, states=names)
