"""Wynn's epsilon algorithm, on many power series at once."""

import numpy as np

from rsw.arrays import Complexes, Reals
from rsw.jit import kernel

_TILE = 64  # series that advance together, so that the inner loops vectorise in cache


@kernel
def accelerate(
    terms: Complexes, factors: Complexes, window: int, lookback: int
) -> tuple[Reals, Reals]:
    """The real part of Σ factors[k]·terms[k], continued to infinitely many terms, by column.

    Uses the last `window` partial sums. Also returns the spread: the furthest that the complex
    limit moves when up to `lookback` of the last terms are left out.
    """
    count, series = terms.shape
    window = min(window, count)
    limit, spread = np.empty(series), np.zeros(series)
    table = np.empty((2, window + 1, _TILE))  # the latest rising diagonal, real and imaginary
    work = np.empty((6, _TILE))
    estimates = np.empty((2, window, _TILE))
    for start in range(0, series, _TILE):
        size = min(_TILE, series - start)
        work[:] = 0.0
        sum_re, sum_im, new_re, new_im = work[0], work[1], work[2], work[3]
        old_re, old_im = work[4], work[5]
        for k in range(count):
            factor, row = factors[k], terms[k, start : start + size]
            for n in range(size):
                term = factor * row[n]
                sum_re[n] += term.real
                sum_im[n] += term.imag
                new_re[n], new_im[n], old_re[n], old_im[n] = sum_re[n], sum_im[n], 0.0, 0.0
            depth = k - (count - window)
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
                # Only the even columns estimate the limit.
                estimates[0, depth, n] = table[0, depth - depth % 2, n]
                estimates[1, depth, n] = table[1, depth - depth % 2, n]
        for n in range(size):
            best_re, best_im = estimates[0, window - 1, n], estimates[1, window - 1, n]
            square = 0.0
            for depth in range(max(window - 1 - lookback, 0), window - 1):
                a, b = estimates[0, depth, n] - best_re, estimates[1, depth, n] - best_im
                square = max(square, a * a + b * b)
            limit[start + n], spread[start + n] = best_re, np.sqrt(square)
    return limit, spread
