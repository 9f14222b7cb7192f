"""Price a book of mixed trades, with one solve for each distinct contract."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rsw import checks
from rsw.analysis.solves import OK, Solve, Solved, reason, solve_batch
from rsw.analysis.workers import spread
from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.errors import AccuracyWarning, InputError
from rsw.io.trades import Trade, read_trades
from rsw.labelled import Columns
from rsw.market.fit import Fit
from rsw.pricing.dual_space import DualSpace
from rsw.states.chain import Label
from rsw.states.factor_models import AnyModel

if TYPE_CHECKING:
    import pandas as pd


def price_book(
    trades: "pd.DataFrame | str | os.PathLike[str]",
    model: AnyModel | Fit,
    executor: Executor | None = None,
    *,
    tol: float | None = None,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
) -> "pd.DataFrame":
    """Price each row of a DataFrame, or of a CSV or xlsx sheet, under a model or a fit.

    The columns are `id`, `spot` and the keys of a job's contract. An empty cell is not given.

    The result has `id`, `state`, `price`, `error` and `status`, with a row for each trade and
    state, in the order of `trades`. `status` is "ok", or the reason why a trade has no price. A
    trade that misses `tol` keeps its price and says so in `status`, under one `AccuracyWarning`
    for the book. Only a fault of the whole book raises `InputError`.

    The work runs on this machine's cores, or on `executor`, which is left running. `tol` is as in
    `rsw.price`, and the other options are as in `rsw.read_smiles`.
    """
    import pandas as pd

    tol = checked_tol(model, tol)
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor is {checks.show(executor)}; give a concurrent.futures.Executor, such as a "
            "Dask client's get_executor()"
        )
    rows = read_trades(
        trades, columns=columns, decimal=decimal, encoding=encoding, worksheet=worksheet
    )
    table = priced(rows, model, tol, executor).columns()
    return pd.DataFrame(table).astype({"price": float, "error": float})


@dataclass(frozen=True)
class Book:
    """Trades and their prices, which are NaN where a trade failed."""

    trades: Sequence[Trade]
    states: tuple[Label, ...]
    price: Reals  # (trade, state)
    error: Reals
    status: list[str]  # for each trade

    def failures(self) -> list[tuple[Trade, str]]:
        failed = np.flatnonzero(np.isnan(self.price[:, 0])).tolist()
        return [(self.trades[row], self.status[row]) for row in failed]

    def columns(self) -> Columns:
        """A row for each trade and state, with None for a missing number."""
        price, error = (
            [None if x != x else x for x in array.ravel().tolist()]
            for array in (self.price, self.error)
        )
        return {
            "id": [trade.id for trade in self.trades for _ in self.states],
            "state": list(self.states) * len(self.trades),
            "price": price,
            "error": error,
            "status": [status for status in self.status for _ in self.states],
        }


def checked_tol(model: object, tol: float | None) -> float:
    """Check the model and the tolerance once, so that a fault is not blamed on every trade."""
    if not isinstance(model, AnyModel | Fit):
        raise InputError(
            f"model is {checks.show(model)}; give a model or a fit, such as load_job(path).model"
        )
    if tol is None:
        return DualSpace()._default_tol(_plain(model))
    return checks.number("tol", tol, above=0, below=1)


def priced(
    trades: Sequence[Trade],
    model: AnyModel | Fit,
    tol: float,
    executor: Executor | None,
    advance: Callable[[int], None] = lambda trades: None,
) -> Book:
    """`price_book`, between reading and the DataFrame. `advance` hears of trades as they end."""
    states = _plain(model).states
    price, error = np.full((2, len(trades), len(states)), np.nan)
    status = np.array([trade.fault for trade in trades], dtype=object)
    sharing: defaultdict[Contract, list[int]] = defaultdict(list)
    for row, trade in enumerate(trades):
        if trade.contract is not None:
            sharing[trade.contract].append(row)
    groups = list(sharing.values())
    solves = [Solve(c, np.array([trades[row].spot for row in rows])) for c, rows in sharing.items()]
    advance(len(trades) - sum(map(len, groups)))

    with closing(spread(partial(solve_batch, model, tol), solves, executor)) as outcomes:
        for index, outcome in outcomes:
            rows = groups[index]
            if isinstance(outcome, Solved):
                price[rows], error[rows], status[rows] = outcome
            elif isinstance(outcome, str):
                status[rows] = outcome
            else:
                status[rows] = f"the executor gave no result: {reason(outcome)}"
            advance(len(rows))

    if missed := ((status != OK) & np.isfinite(price[:, 0])).sum():
        warnings.warn(
            f"tol={tol:g} is missed on {checks.count(missed, 'trade')} of {len(trades)}; "
            "`status` says why, and `error` by how much",
            AccuracyWarning,
            stacklevel=3,
        )
    return Book(trades, states, price, error, status.tolist())


def _plain(model: AnyModel | Fit) -> AnyModel:
    return model.model if isinstance(model, Fit) else model
