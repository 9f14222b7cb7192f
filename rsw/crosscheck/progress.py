"""Tell standard error how far a long run has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET = 3.0  # seconds before the first report, so that short runs say nothing
_ON_A_TERMINAL, _IN_A_LOG = 0.2, 15.0  # seconds between reports


@contextmanager
def progress(name: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work that has been done."""
    stream = sys.stderr
    terminal = stream is not None and stream.isatty()
    due, done, shown = time.monotonic() + _QUIET, 0.0, ""

    def advance(amount: float) -> None:
        nonlocal due, done, shown
        done += amount
        if stream is not None and (now := time.monotonic()) >= due:
            due = now + (_ON_A_TERMINAL if terminal else _IN_A_LOG)
            shown = f"{name}: {done / total:.0%}"
            print(shown, end="\r" if terminal else "\n", file=stream, flush=True)

    try:
        yield advance
    finally:
        if terminal and shown:
            print(" " * len(shown), end="\r", file=stream, flush=True)
