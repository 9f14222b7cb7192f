"""Books on this machine's processes, on a user's executor and on a Dask cluster."""

import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import psutil
import pytest

import rsw
from rsw.analysis import workers
from tests.analysis.reference_book import MODEL, assert_reference, reference_book


@pytest.fixture
def eager(monkeypatch):
    """Two cores, and processes as soon as there is a forecast."""
    monkeypatch.setattr(workers.loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(workers, "_SAMPLE", 0)


def test_a_small_book_starts_no_process(monkeypatch):
    monkeypatch.setattr(workers, "_processes", None)
    trades, expected = reference_book()
    assert_reference(rsw.price_book(trades[:2], MODEL, tol=1e-6), trades[:2], expected[:4])


def test_a_plain_script_with_threads_and_its_own_exponent(tmp_path):
    """It has no __main__ guard. The price is Haug's, from the first row of double_touch.csv."""
    (tmp_path / "script.py").write_text("""
import os, pathlib, threading
import loky, pandas as pd, rsw, threadpoolctl
from rsw.analysis import workers

workers._WORTH_PROCESSES = workers._SAMPLE = 0
loky.cpu_count = lambda: 2
threading.Thread(target=threading.Event().wait, daemon=True).start()
parent = os.getpid()

class Own(rsw.LevyExponent):
    sigma: float
    strip = (-50.0, 50.0)

    def driftless(self, xi):
        if os.getpid() != parent and xi.size > 50 and not os.path.exists("blas"):
            pools = threadpoolctl.threadpool_info()
            pathlib.Path("blas").write_text(str(max(pool["num_threads"] for pool in pools)))
        return self.sigma**2 * xi**2 / 2

terms = dict(type="double_no_touch", spot=100, lower=80, upper=120, maturity=0.25)
trades = pd.DataFrame(terms | {"id": range(6), "payout": range(10, 70, 10)})
book = rsw.price_book(trades, rsw.Model(Own(sigma=0.1), rate=0.05, foreign_rate=0.02))
print(*set(book.status), *set((10 * book.price / trades.payout).round(4)))
""")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert (done.stdout, done.stderr) == ("ok 9.8716\n", "")
    assert (tmp_path / "blas").read_text() == "1"


def _doubling(fuse=None):
    """Work whose worker dies at item 7: once if there is a fuse to blow, and otherwise always."""

    def work(batch):
        if 7 in batch and (fuse is None or fuse.exists()):
            if fuse:
                fuse.unlink()
            os._exit(1)
        return [2 * item for item in batch]

    return work


@pytest.mark.usefixtures("eager")
def test_a_process_that_dies_loses_nothing(tmp_path):
    (fuse := tmp_path / "fuse").touch()
    with pytest.warns(RuntimeWarning, match="a worker died"):
        results = sorted(workers.spread(_doubling(fuse), range(200), None))
    assert results == [(n, 2 * n) for n in range(200)]


@pytest.mark.usefixtures("eager")
def test_work_that_kills_every_process_is_given_up():
    with pytest.warns(RuntimeWarning, match="a worker died"):
        results = dict(workers.spread(_doubling(), range(10), None))
    assert sorted(results) == list(range(10))
    assert isinstance(results[7], BrokenExecutor)


@pytest.mark.usefixtures("eager")
def test_stopping_ends_busy_processes():
    def work(batch):
        time.sleep(3600 * (batch[0] > 2))
        return [os.getpid()]

    results = workers.spread(work, range(10), None)
    worker = next(pid for _, pid in results if pid != os.getpid())
    results.close()
    assert not psutil.pid_exists(worker)


def test_a_users_executor_gets_batches_and_is_left_running():
    with ThreadPoolExecutor(2) as pool:
        results = dict(workers.spread(lambda batch: [len(batch)] * len(batch), range(3200), pool))
        assert results == dict.fromkeys(range(3200), 32)
        trades, expected = reference_book()
        assert_reference(rsw.price_book(trades, MODEL, pool, tol=1e-6), trades, expected)


def test_an_interrupt_cancels_the_book_on_a_users_executor():
    class Interrupted(Executor):
        def submit(self, *_):
            if len(futures) == 3:
                raise KeyboardInterrupt
            futures.append(Future())
            return futures[-1]

    futures = []
    with pytest.raises(KeyboardInterrupt):
        rsw.price_book(reference_book()[0], MODEL, Interrupted())
    assert [future.cancelled() for future in futures] == [True] * 3


def test_a_batch_that_an_executor_fails_costs_only_its_trades():
    class Flaky(ThreadPoolExecutor):
        def submit(self, work, batch):
            european = batch[0].contract.type == "european"
            return super().submit(lambda: 1 / 0 if european else work(batch))

    with Flaky() as pool:
        result = rsw.price_book(reference_book()[0], MODEL, pool, tol=1e-4)
    assert result.price.isna().equals(result.id.str.startswith("european"))
    assert set(result.status) == {
        "ok",
        "the executor gave no result: ZeroDivisionError: division by zero",
    }
