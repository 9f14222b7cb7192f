"""Spread independent pieces of work, in batches, over an executor or this machine's cores."""

import itertools
import multiprocessing
import signal
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import ExitStack
from typing import TypeVar

import loky

T = TypeVar("T")
R = TypeVar("R")

# Seconds. A process takes nearly two to start, so less work than this is done sooner without.
_WORTH_PROCESSES = 4.0
_SAMPLE = 0.1  # seconds of work from which the rest is forecast
# A batch outweighs the cost of sending it, and there are enough to keep all workers busy.
_LARGEST_BATCH, _FEWEST_BATCHES = 32, 64
_RESTARTS = 2
_IDLE = 60  # seconds after which a worker leaves, so that none outlives a parent that was killed


def spread(
    work: Callable[[list[T]], list[R]], items: Sequence[T], executor: Executor | None
) -> Generator[tuple[int, R | Exception], None, None]:
    """Yield each item's index and its result as they come, or the executor's error for it.

    `work` maps a batch of items to their results. Closing the generator stops the work.
    """
    left = dict(enumerate(items))
    if executor is None:
        yield from _here(work, left)
    for restart in range(_RESTARTS + 1):
        try:
            if left:
                yield from _elsewhere(work, left, executor)
            return
        except BrokenExecutor as error:  # A pool of processes breaks for good if one of them dies.
            if restart == _RESTARTS:
                yield from dict.fromkeys(left, error).items()
                return
            message = "a worker died; the unfinished work goes to new processes on this machine"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            executor = None


def _here(work: Callable[[list[T]], list[R]], left: dict[int, T]) -> Iterator[tuple[int, R]]:
    """Take items out of `left` and do them, until the rest seem worth starting processes for."""
    # A daemon, such as a worker in someone else's pool, may not have children.
    alone = loky.cpu_count() == 1 or multiprocessing.current_process().daemon
    total = longest = 0.0
    for done, index in enumerate(list(left)):
        start = time.perf_counter()
        (result,) = work([left.pop(index)])
        seconds = time.perf_counter() - start
        yield index, result
        total, longest = total + seconds, max(longest, seconds)
        usual = total - longest  # The longest has loaded the compiled code, or compiled it.
        if not alone and usual > _SAMPLE and usual / done * len(left) > _WORTH_PROCESSES:
            return


def _elsewhere(
    work: Callable[[list[T]], list[R]], left: dict[int, T], executor: Executor | None
) -> Iterator[tuple[int, R | Exception]]:
    """Send all of `left` to the executor, or to new processes, and take out what comes back."""
    indices = list(left)
    size = min(len(indices) // _FEWEST_BATCHES + 1, _LARGEST_BATCH)
    batches = [indices[start : start + size] for start in range(0, len(indices), size)]
    with ExitStack() as stop:
        if (pool := executor) is None:
            pool = _processes(min(loky.cpu_count(), len(batches)))
            stop.callback(loky.ProcessPoolExecutor.shutdown, pool, kill_workers=True)
        futures = {}
        for batch in batches:
            future = pool.submit(work, [left[index] for index in batch])
            futures[future] = batch
            if pool is executor:
                stop.callback(future.cancel)
        for future in as_completed(futures):
            for index, result in zip(futures[future], _results(future), strict=False):
                del left[index]
                yield index, result
        if pool is not executor:
            pool.shutdown()


def _results(future: Future[list[R]]) -> Iterable[R | Exception]:
    try:
        return future.result()
    except BrokenExecutor:
        raise
    except Exception as error:
        return itertools.repeat(error)


def _processes(count: int) -> Executor:
    # Unlike the standard pool, loky's neither forks a parent that has threads nor runs the user's
    # script again, and it can send a class that was defined in that script or in a notebook.
    return loky.ProcessPoolExecutor(
        count,
        timeout=_IDLE,
        # Ctrl-C reaches every process, and the parent answers for them all.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
