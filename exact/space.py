"""Continuous piecewise polynomials in log-spot, and a chain's generator as a matrix on them.

With b the mean move in a year, and k(z) = Σ rate·exp(−eta·z)/|eta| over the exponential jumps
that have the sign of z, a Lévy generator is

    A u(x) = b u′(x) + σ²/2 u″(x) + ∫ k(z) u″(x + z) dz.

Multiplied by a basis function and integrated by parts, it needs only first derivatives, and every
integral is one of a polynomial against an exponential, which is a Bessel function.
"""

import functools

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from exact.chain import Chain
from exact.families import Exponential

_TINY = 1e-30  # a step along the imaginary axis, which differentiates without rounding


class Space:
    """The basis has a hat at each node, and integrals of Legendre polynomials between the nodes.

    The element e has the basis functions e·degree to (e + 1)·degree. A function is constant beyond
    the ends.
    """

    def __init__(self, nodes: np.ndarray, degree: int) -> None:
        self.nodes, self.degree, self.widths = nodes, degree, np.diff(nodes)
        count = len(self.widths)
        self.size = count * degree + 1
        # The Legendre coefficients of an element's basis functions, in columns.
        self._shapes = np.zeros((degree + 1, degree + 1))
        self._shapes[:, 1:-1] = legendre.legint(np.eye(degree)[:, 1:], lbnd=-1)
        self._shapes[:2, [0, -1]] = [[0.5, 0.5], [-0.5, 0.5]]
        self._own = degree * np.arange(count)[:, None] + np.arange(degree + 1)
        gather = sparse.eye_array(self.size, format="csr")[self._own.ravel()]

        # Maps from a function to its values and its slopes at each element's Gauss points.
        t, weights = legendre.leggauss(degree + 1)
        self.points = (nodes[:-1, None] + np.outer(self.widths, t + 1) / 2).ravel()
        self.weights = np.outer(self.widths / 2, weights).ravel()
        derivative = legendre.legder(self._shapes)
        unit, stretch = sparse.eye_array(count), sparse.diags_array(2 / self.widths)
        self.values = sparse.kron(unit, legendre.legvander(t, degree) @ self._shapes) @ gather
        slopes = sparse.kron(stretch, legendre.legvander(t, degree - 1) @ derivative) @ gather
        self._slope_series = sparse.kron(stretch, derivative) @ gather

        weigh = sparse.diags_array(self.weights)
        self.mass = (self.values.T @ weigh @ self.values).toarray()
        self._advection = (self.values.T @ weigh @ slopes).toarray()
        self._stiffness = (slopes.T @ weigh @ slopes).toarray()

    def at(self, functions: np.ndarray, x: np.ndarray, order: int = 0) -> np.ndarray:
        """The derivative of that order at x, for each row of `functions`."""
        e = self.nodes.searchsorted(x) - 1
        t = 2 * (x - self.nodes[e]) / self.widths[e] - 1
        shapes = legendre.legval(t, legendre.legder(self._shapes, order)).T
        return (functions[:, self._own[e]] * shapes).sum(axis=-1) * (2 / self.widths[e]) ** order

    def interpolant(self, function) -> np.ndarray:
        """A smooth function's coefficients, from its values at Chebyshev points."""
        t = -np.cos(np.linspace(0, np.pi, self.degree + 1))
        samples = function(self.nodes[:-1, None] + np.outer(self.widths, t + 1) / 2)
        result = np.zeros((len(samples), self.size))
        basis = legendre.legvander(t, self.degree) @ self._shapes
        result[:, self._own] = samples @ np.linalg.inv(basis).T
        return result

    def generator(self, chain: Chain) -> np.ndarray:
        """With discounting. Axes: state and test function, then state and basis function."""
        means = chain.symbol(1j * _TINY).imag / _TINY
        matrix = np.kron(chain.symbol(0).real, self.mass) + np.kron(means, self._advection)
        blocks = matrix.reshape(len(chain), self.size, len(chain), self.size)
        for j, state in enumerate(chain.states):
            # Where the value jumps at a barrier, a trace of diffusion spreads it over one element.
            least = 0 if state.rational else abs(chain.drifts[j]) * self.widths.min() / 8
            blocks[j, :, j] -= max(state.variance, least) / 2 * self._stiffness
        for (j, k), jumps in chain.jumps.items():
            up = self._kernel([jump for jump in jumps if jump.eta > 0])
            down = self._kernel([jump for jump in jumps if jump.eta < 0]).T
            blocks[j, :, k] -= self._slope_series.T @ (up + down) @ self._slope_series
        return matrix

    def _kernel(self, jumps: list[Exponential]) -> np.ndarray:
        """∫∫ P_a(x) k(y − x) P_b(y) over y > x, for every two elements' Legendre polynomials."""
        count, n = len(self.widths), self.degree
        result = np.zeros((count, n, count, n))
        if jumps:
            rates, etas = abs(np.array(jumps).T)
            moments = _moments(np.outer(self.widths, etas), 2 * n) * self.widths[:, None, None]
            entering = moments[..., :n]
            leaving = entering * (-1) ** np.arange(n) * (rates / etas)[:, None]
            for e, width in enumerate(self.widths):
                result[e, :, e] = width * _overlaps(n) @ (rates / etas @ moments[e])
                gaps = np.exp(-np.outer(self.nodes[e + 1 : -1] - self.nodes[e + 1], etas))
                arriving = gaps[..., None] * entering[e + 1 :]
                result[e, :, e + 1 :] = (leaving[e].T @ arriving).swapaxes(0, 1)
        return result.reshape(count * n, count * n)


def _moments(decays: np.ndarray, count: int) -> np.ndarray:
    """∫ P_a(2s − 1) exp(−decay·s) ds over (0, 1), with a last axis for a < count."""
    a, z = np.arange(count), decays[..., None] / 2
    bessel = special.ive(a + 0.5, np.minimum(z, 1e9)) * np.sqrt(np.pi / (2 * z))
    return (-1) ** a * np.where(z < 1e9, bessel, (1 - a * (a + 1) / (2 * z)) / (2 * z))


@functools.cache
def _overlaps(n: int) -> np.ndarray:
    """∫ P_a(2u − 1) P_b(2(u + s) − 1) du over (0, 1 − s), as a Legendre series in 2s − 1."""
    t, weights = legendre.leggauss(2 * n)
    s = (t[:, None] + 1) / 2
    u = (1 - s) * (t + 1) / 2
    first, second = (legendre.legvander(2 * y - 1, n - 1) for y in (u, u + s))
    samples = np.einsum("su,sua,sub->abs", (1 - s) * weights / 2, first, second)
    return samples * weights @ legendre.legvander(t, 2 * n - 1) * (np.arange(2 * n) + 0.5)
