"""`price_book`: from a sheet or a DataFrame of trades to a DataFrame of prices."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor

import pandas as pd

from rsw import checks
from rsw.analysis.books import checked_tol, priced
from rsw.errors import InputError
from rsw.io.trades import read_trades
from rsw.market.fit import Fit
from rsw.states.piecewise import AnyModel


def price_book(
    trades: pd.DataFrame | str | os.PathLike[str],
    model: AnyModel | Fit,
    executor: Executor | None = None,
    *,
    tol: float | None = None,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    cell_range: str | None = None,
) -> pd.DataFrame:
    """Price each row of a DataFrame, or of a CSV or xlsx sheet, under a model or a fit.

    The columns are `id`, `spot` and the keys of a job's contract. An empty cell is not given.
    `window` is a pair of years or tenors, or else the columns `window_start` and `window_end`.
    `monitoring` is a count or a list.

    The result has `id`, `state`, `price`, `error` and `status`, with a row for each trade and
    state, in the order of `trades`. `status` is "ok", or the reason why a trade has no price. A
    trade that misses `tol` keeps its price and says so in `status`, under one `AccuracyWarning`
    for the book. Only a fault of the whole book raises `InputError`.

    The work runs on this machine's cores, or on `executor`, which is left running. `tol` is as in
    `rsw.price`, and the other options are as in `rsw.read_smiles`.
    """
    tol = checked_tol(model, tol)
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor is {checks.show(executor)}; give a concurrent.futures.Executor, such as a "
            "Dask client's get_executor()"
        )
    rows = read_trades(
        trades,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        worksheet=worksheet,
        cell_range=cell_range,
    )
    table = priced(rows, model, tol, executor).columns()
    return pd.DataFrame(table).astype({"price": float, "error": float})
