"""What every family offers, the user's own included."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsw import Brownian, InputError, KoBoL, LevyExponent, Model
from rsw.states import FAMILIES
from tests.helpers import EXPONENTS


class Laplace(LevyExponent):
    family = "laplace"
    intensity: float
    eta: float = 10.0

    def driftless(self, xi):
        return self.intensity * xi**2 / (self.eta**2 + xi**2)

    @property
    def strip(self):
        return -self.eta, self.eta


@dataclasses.dataclass(frozen=True, kw_only=True)
class Decorated(Laplace):
    weights: tuple[float, ...] = dataclasses.field(default_factory=tuple)


@dataclasses.dataclass(frozen=True, slots=True)
class Slotted(Laplace):
    extra: float


class Doubled(KoBoL):
    def driftless(self, xi):
        return 2 * super().driftless(xi)


EXAMPLES = [
    *EXPONENTS.values(),
    KoBoL(c=[1, 2], nu=np.array([0.5, 1.2]), lam_plus=8, lam_minus=-9, sigma=0.1),
    Laplace(intensity=3),
    Decorated(intensity=3, weights=[1, 2]),
    Decorated(intensity=3),
    Slotted(intensity=3, extra=1),
    Doubled(c=1, nu=0.5, lam_plus=8, lam_minus=-9),
]
each_family = pytest.mark.parametrize("exponent", EXAMPLES, ids=lambda e: type(e).__name__)


def test_every_listed_family_has_an_example():
    assert set(FAMILIES.values()) <= {type(exponent) for exponent in EXAMPLES}
    assert all(cls.family == name for name, cls in FAMILIES.items())


@each_family
def test_it_is_a_value(exponent):
    names = {type(exponent).__name__: type(exponent)}
    for twin in (pickle.loads(pickle.dumps(exponent)), eval(repr(exponent), names)):
        assert twin == exponent
        assert hash(twin) == hash(exponent)
    assert dataclasses.replace(exponent, mu=1) != exponent
    with pytest.raises(AttributeError):
        exponent.mu = 1
    with pytest.raises(AttributeError):
        del exponent.mu


@each_family
def test_shapes(exponent):
    grid = np.arange(6).reshape(2, 3).T - 0.5j
    assert isinstance(exponent(1), complex)
    assert_allclose(exponent(grid), [[exponent(xi) for xi in row] for row in grid], rtol=1e-13)
    assert exponent([]).shape == (0,)
    for bad in ("1", None, [[1], [1, 2]]):
        with pytest.raises(InputError, match="xi is"):
            exponent(bad)


@each_family
def test_it_is_the_exponent_of_a_real_process(exponent):
    xi = np.linspace(-40, 40, 20)
    assert exponent(0) == 0
    assert (exponent(xi).real > 0).all()
    assert_allclose(exponent(-xi), exponent(xi).conj(), rtol=1e-14)
    assert_allclose(dataclasses.replace(exponent, mu=2)(xi), exponent(xi) - 2j * xi, rtol=1e-14)


@each_family
def test_the_martingale_drift(exponent):
    model = Model(exponent, rate=0.05, foreign_rate=0.02)
    assert_allclose(model.psi(-1j), [-0.03], atol=1e-14)
    assert_allclose(dataclasses.replace(exponent, mu=model.drifts[0])(-1j), -0.03, atol=1e-14)


def test_brownian():
    assert_allclose(Brownian(sigma=0.2, mu=0.1)(3), 0.18 - 0.3j)
    assert repr(Brownian(mu=0, sigma=1)) == "Brownian(sigma=1.0, mu=0.0)"
    with pytest.raises(InputError, match="sigma is 0"):
        Brownian(sigma=0)


@pytest.mark.parametrize("cls", [Laplace, Decorated])
def test_a_users_arguments_are_checked(cls):
    with pytest.raises(InputError, match="intensity is nan"):
        cls(intensity=math.nan)
    with pytest.raises(InputError, match="missing intensity"):
        cls()
    with pytest.raises(InputError, match="by name"):
        cls(3)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"driftless": lambda self, xi: 1 + xi**2}, r"driftless\(0\) is 1"),
        ({"driftless": lambda self, xi: xi * math.nan}, r"driftless\(0\) is nan"),
        ({"driftless": lambda self, xi: xi}, "real and finite"),
        ({"driftless": lambda self, xi: 0.0}, "shape of xi"),
        ({"strip": (0, 5)}, "lo < 0 < hi"),
        ({"strip": (math.nan, 5)}, "lo < 0 < hi"),
        ({"strip": lambda self: (-5, 5)}, "must be a property"),
        ({"strip": (-1, 5)}, "no martingale drift"),
    ],
)
def test_a_family_that_breaks_its_promises(members, message):
    with pytest.raises(InputError, match=message):
        Model(type("Broken", (Laplace,), members)(intensity=1), rate=0)
