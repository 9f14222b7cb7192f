"""A Lévy process as a random walk on a grid, and one random time step between barriers."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import fft, linalg

from rsw.arrays import Complexes, Reals

# The sum stops at this zero of the sinc, which keeps it smooth in θ. The rest of it would add only
# a small fourth difference to the generator.
_ALIASES = 3


def jump_rates(psi: Callable[[Complexes], Complexes], dx: float, period: int) -> Reals:
    """The walk's rate of moving k cells, at index k modulo `period`. The rates sum to 0.

    They are the generator applied to a cubic B-spline, which keeps the first three cumulants:

        Σ_k rate_k exp(ikθ) = −Σ_m psi((θ + 2πm)/dx) sinc⁴((θ + 2πm)/2)

    Where a drift makes the rate to a neighbour negative, the least diffusion that mends it is
    added. So the walk is a true one, and prices do not oscillate at a barrier that they jump at.
    """
    cycles = fft.rfftfreq(period)
    symbol = np.zeros(len(cycles), np.complex128)
    for alias in range(-_ALIASES, _ALIASES):
        xi = (2 * np.pi / dx * (cycles + alias)).astype(np.complex128)
        symbol -= psi(xi) * np.sinc(cycles + alias) ** 4
    rates = fft.irfft(symbol.conj(), period)
    rates[[-1, 0, 1]] += max(-rates[-1], -rates[1], 0) * np.array([1, -2, 1])
    return rates


class Resolvent:
    """V ↦ E[V(walk after an exponential time of mean dt); no barrier met], for each state.

    On the n inner nodes it is the inverse of the Toeplitz matrix I − dt·rates. Let a be the
    inverse's first column and b its last, L(v) be the lower triangular Toeplitz matrix with first
    column v, J reverse a vector and Z shift it down. By Gohberg and Semencul's formula,

        inverse = [L(a) L(Jb)ᵀ − L(Zb) L(ZJa)ᵀ] / a_0.

    The first product is the walk's Wiener-Hopf factorisation, a convolution down and then one up.
    The second corrects it for the other barrier. Axes: product, state, frequency.
    """

    def __init__(self, rates: Iterable[Reals], n: int, dt: float) -> None:
        self._size = fft.next_fast_len(2 * n, real=True)
        k, ends = np.arange(n), np.zeros((n, 2))
        ends[0, 0] = ends[-1, 1] = 1
        columns = [
            linalg.solve_toeplitz((ends[:, 0] - dt * row[-k], ends[:, 0] - dt * row[k]), ends)
            for row in rates
        ]
        a, b = np.array(columns).transpose(2, 0, 1)
        self._lower = fft.rfft(np.array([a, -_shifted(b)]) / a[:, :1], self._size)
        self._upper = fft.rfft(np.array([b[:, ::-1], _shifted(a[:, ::-1])]), self._size).conj()

    def __call__(self, values: Reals) -> Reals:
        n, size = values.shape[-1], self._size
        halfway = fft.irfft(self._upper * fft.rfft(values, size), size)[..., :n]
        return fft.irfft((self._lower * fft.rfft(halfway, size)).sum(axis=0), size)[:, :n]


def _shifted(rows: Reals) -> Reals:
    return np.pad(rows[:, :-1], [(0, 0), (1, 0)])
