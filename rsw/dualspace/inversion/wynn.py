"""Wynn's epsilon algorithm, on many power series at once.

P. Wynn, On a device for computing the e_m(S_n) transformation, Math. Tables Aids Comput. 10, 1956.
"""

import math

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.jit import kernel

_TILE = 64  # series that advance together, so that the inner loops vectorise in cache


def accelerate(
    terms: Complexes, multipliers: Complexes, window: int, lookback: int
) -> tuple[Reals, Reals]:
    """The real part of Σ multipliers[k]·terms[k], continued to infinitely many terms, by column.

    Each estimate uses the last `window` partial sums. Also returns the spread: the furthest that
    the complex limit moves when up to `lookback` of the last terms are left out.
    """
    limit, spread = np.empty((2, terms.shape[1]))
    table, estimates = np.empty((2, window + 1, _TILE)), np.empty((2, lookback + 1, _TILE))
    _epsilon(terms, multipliers, table, estimates, np.empty((6, _TILE)), limit, spread)
    return limit, spread


@kernel
def _epsilon(
    terms: Complexes,
    multipliers: Complexes,
    table: Reals,
    estimates: Reals,
    work: Reals,
    limit: Reals,
    spread: Reals,
) -> None:
    """`table` holds the latest rising diagonal, as real and imaginary parts."""
    count, series = terms.shape
    window, lookback = table.shape[1] - 1, estimates.shape[1] - 1
    first = max(count - lookback - window, 0)
    for start in range(0, series, _TILE):
        size = min(_TILE, series - start)
        sum_re, sum_im, new_re, new_im = work[0], work[1], work[2], work[3]
        old_re, old_im = work[4], work[5]
        for n in range(size):
            sum_re[n] = sum_im[n] = 0.0
        for k in range(count):
            factor = multipliers[k]
            for n in range(size):
                term = factor * terms[k, start + n]
                sum_re[n] += term.real
                sum_im[n] += term.imag
                new_re[n], new_im[n], old_re[n], old_im[n] = sum_re[n], sum_im[n], 0.0, 0.0
            depth = min(k - first, window - 1)
            if depth < 0:
                continue
            for column in range(depth):
                re, im = table[0, column], table[1, column]
                for n in range(size):
                    a, b = new_re[n] - re[n], new_im[n] - im[n]
                    # Once the table has converged the difference is 0. Taking 1/0 as 0 then
                    # carries the converged entry on.
                    scale = 1.0 / (a * a + b * b + 1e-280)
                    a, b = old_re[n] + a * scale, old_im[n] - b * scale
                    old_re[n], old_im[n] = re[n], im[n]
                    re[n], im[n] = new_re[n], new_im[n]
                    new_re[n], new_im[n] = a, b
            for n in range(size):
                table[0, depth, n], table[1, depth, n] = new_re[n], new_im[n]
            if count - 1 - k <= lookback:  # only the even columns estimate the limit
                for n in range(size):
                    estimates[0, count - 1 - k, n] = table[0, depth - depth % 2, n]
                    estimates[1, count - 1 - k, n] = table[1, depth - depth % 2, n]
        for n in range(size):
            best_re, best_im, square = estimates[0, 0, n], estimates[1, 0, n], 0.0
            for back in range(1, lookback + 1):
                a, b = estimates[0, back, n] - best_re, estimates[1, back, n] - best_im
                square = max(square, a * a + b * b)
            limit[start + n], spread[start + n] = best_re, math.sqrt(square)
