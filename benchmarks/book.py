"""Time a book of distinct two-state trades: `python -m benchmarks.book [TRADES]`. Linux only."""

import contextlib
import itertools
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pandas as pd
import psutil

import rsw
from rsw.contracts import CONTRACTS

JOB = Path(__file__).parents[1] / "examples" / "two_states.toml"
TOL = 1e-6
_CHECKED = 50  # trades that are priced again, one by one and a thousand times finer
# Each kind of trade, and which of the random levels it uses.
KINDS = [
    ({"type": "double_no_touch"}, ["lower", "upper"]),
    ({"type": "no_touch"}, ["upper"]),
    ({"type": "one_touch", "pay": "hit"}, ["lower", "upper"]),
    ({"type": "knock_out", "kind": "call"}, ["strike", "lower", "upper"]),
    ({"type": "knock_in", "kind": "put"}, ["strike", "lower"]),
]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    miss: float


@click.command()
@click.argument("count", metavar="[TRADES]", type=click.IntRange(min=10), default=10_000)
def main(count: int) -> None:
    """Price TRADES (10,000) on two cores and on one, and a tenth of them on two.

    Exit with 1 if a figure misses its target.
    """
    from benchmarks import yardstick  # here, to keep QuantLib out of the measured processes

    if len(os.sched_getaffinity(0)) < 2:
        raise click.ClickException("this benchmark needs two cores")
    unit = yardstick.seconds()
    runs = []
    for trades, cores in ((count // 10, 2), (count, 2), (count, 1)):
        # A process for each run, so that its cores and its peak memory are its own.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            runs.append(run := pool.submit(measure, trades, cores).result())
        click.echo(f"{trades:>7,} trades, {cores} of 2 cores: {run.seconds:.1f} s")
    tenth, both, one = runs
    click.echo(f"1 QL is {unit * 1e3:.1f} ms")
    figures = [  # with the least and the most that each may be
        ("QL a trade", both.seconds / count / unit, 0, 0.15),
        ("peak MB of all processes", both.megabytes, 0, 1000),
        ("time over that of a tenth", both.seconds / tenth.seconds, 0, 10),
        ("speed of two cores over one", one.seconds / both.seconds, 1.6, np.inf),
        ("largest miss over tol", max(run.miss for run in runs) / TOL, 0, 1),
    ]
    met = [least <= value <= most for _, value, least, most in figures]
    for (name, value, least, most), ok in zip(figures, met, strict=True):
        click.echo(f"{name:<29}{value:>8.3g}  target {least or most:<6g}{'ok' if ok else 'MISSED'}")
    raise SystemExit(0 if all(met) else 1)


def measure(count: int, cores: int) -> Run:
    """Time the whole call: reading the sheet, starting the workers and building the result."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    model, trades = rsw.load_job(JOB).model, random_trades(count)
    checked = slice(None, None, count // _CHECKED + 1)
    finer = [_alone(model, trade) for trade in trades[checked]]  # also warms up
    with tempfile.TemporaryDirectory() as folder, memory_watch() as megabytes:
        pd.DataFrame(trades).to_csv(sheet := Path(folder) / "trades.csv", index_label="id")
        start = time.perf_counter()
        book = rsw.price_book(sheet, model, tol=TOL)
        seconds = time.perf_counter() - start
    prices = book.price.to_numpy().reshape(count, -1)[checked]
    miss = abs(prices - finer).max() if (book.status == "ok").all() else np.inf
    return Run(seconds, max(megabytes), miss)


@contextlib.contextmanager
def memory_watch() -> Iterator[list[float]]:
    """Yield a list that gathers the megabytes of this process and its workers."""
    samples, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            samples.append(_resident() / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    yield samples
    done.set()


def random_trades(count: int) -> list[dict]:
    """Live barrier trades of one month to a year, no two of which share a solve."""
    uniform = np.random.default_rng(0).uniform
    ranges = {"lower": (0.88, 0.97), "upper": (1.03, 1.12), "strike": (0.98, 1.02)}
    return [
        terms
        | {"spot": uniform(0.98, 1.02), "maturity": uniform(1 / 12, 1)}
        | {name: uniform(*ranges[name]) for name in levels}
        for terms, levels in itertools.islice(itertools.cycle(KINDS), count)
    ]


def _alone(model: rsw.Model, trade: dict) -> np.ndarray:
    terms = dict(trade)
    spot, contract = terms.pop("spot"), CONTRACTS[terms.pop("type")]
    return rsw.price(model, contract(**terms), spot, tol=TOL / 1000).price.values[:, 0]


def _resident() -> int:
    """The bytes of this process and its children. Pages that they share count in each."""
    total = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


if __name__ == "__main__":
    main(prog_name="python -m benchmarks.book")
