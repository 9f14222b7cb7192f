"""The one rule by which everything is timed."""

import statistics
import time
from collections.abc import Callable

REPEATS = 9
# Relative change in the parameters from call to call: it defeats a cache but leaves the work alike.
NUDGE = 1e-5

Call = Callable[[], object]


def median_seconds(prepare: Callable[[float], Call]) -> float:
    """Time warm calls. `prepare(factor)` builds one, untimed, with parameters times `factor`."""
    prepare(1.0)()
    times = []
    for repeat in range(1, REPEATS + 1):
        call = prepare(1 + NUDGE * repeat)
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
