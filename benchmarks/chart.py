"""Chart error against time for every method, on the five spots of the paper's Table 3.

python -m benchmarks.chart
"""

import os
import statistics
import time
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import rsw
from benchmarks.independent import reference_cases

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "error_against_time.png"
SECONDS, MOST_REPEATS = 1.0, 15  # a point is the median of the calls that fit in this time

(CASE,) = (case for case in reference_cases("double_no_touch") if case["name"] == "table3_MB")
JOB = rsw.load_job(CASE["job"])

# For each curve, the method and the tolerance at each of its points.
CURVES = {
    "Bromwich (the default)": [(rsw.DualSpace(), 10.0**-k) for k in range(2, 10)],
    "Gaver-Wynn-rho": [(rsw.DualSpace(inversion="gwr"), 10.0**-k) for k in (2, 3, 4)],
    "Gaver-Stehfest": [(rsw.DualSpace(inversion="stehfest"), 10.0**-k) for k in (2, 3, 4)],
    "Carr's randomization": [
        (rsw.CarrRandomization(steps=16 * 2**k, dx=4e-4 / 2**k), None) for k in range(7)
    ],
    "Monte Carlo": [(rsw.MonteCarlo(paths=1000 * 4**k), None) for k in range(6)],
}


def measure(method: object, tol: float | None) -> tuple[float, float, float]:
    """The seconds that a call takes, its largest miss, and the largest error that it reports."""
    seconds: list[float] = []
    while sum(seconds) < SECONDS and len(seconds) < MOST_REPEATS:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=rsw.AccuracyWarning):
            result = rsw.price(JOB.model, JOB.contract, JOB.spot, tol=tol, method=method)
        seconds.append(time.perf_counter() - start)
    miss = max(abs(result.price.values - CASE["price"]).max(), CASE["accuracy"])
    return statistics.median(seconds), miss, result.error.values.max()


def main() -> None:
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    for (name, points), marker in zip(CURVES.items(), "osD^v", strict=True):
        measure(*points[0])  # compiles
        seconds, misses, errors = zip(*(measure(*point) for point in points), strict=True)
        (line,) = axes.loglog(seconds, misses, marker=marker, markersize=5, label=name)
        axes.loglog(seconds, errors, ":", color=line.get_color())
        for row in zip(seconds, misses, errors, strict=True):
            print("{:24} {:9.4f} s  miss {:.1e}  error {:.1e}".format(name, *row))
    axes.plot([], [], ":", color="grey", label="error as reported")
    axes.set(
        title="Double no-touch under KoBoL, at five spots (the paper's Table 3)",
        xlabel=f"seconds for one call (Monte Carlo on {os.cpu_count()} cores, the others on one)",
        ylabel=f"largest miss of a reference good to {CASE['accuracy']:g}",
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    IMAGE.parent.mkdir(exist_ok=True)
    figure.savefig(IMAGE, dpi=120)


if __name__ == "__main__":
    main()
