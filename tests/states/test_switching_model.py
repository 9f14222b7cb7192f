"""Model: the drifts, the arrays that the solver reads, and the refusals."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsw import Brownian, KoBoL, MarkovChain, Model
from rsw.errors import InputError

CHAIN = MarkovChain([[-1, 1], [4, -4]], states=["calm", "stressed"])
CALM, WILD = Brownian(sigma=0.1), Brownian(sigma=0.3, mu=-0.2)
HEAVY = KoBoL(c=1, nu=0.5, lam_plus=30, lam_minus=-1)
SINGLE = Model(CALM, rate=0.05)
DOUBLE = Model([CALM, WILD], CHAIN, rate=np.array([0.05, -0.01]), foreign_rate=0.02)


def test_one_state():
    assert Model([CALM], MarkovChain([[0]]), rate=0.05) == SINGLE
    assert SINGLE.states == (0,)
    assert SINGLE.generator.tolist() == [[0]]
    assert SINGLE.strip == (-math.inf, math.inf)
    assert SINGLE.psi(1).shape == (1,)


def test_two_black_scholes_states():
    assert (DOUBLE.rate, DOUBLE.foreign_rate) == ((0.05, -0.01), 0.02)
    assert DOUBLE.rates.tolist() == [0.05, -0.01]
    assert DOUBLE.foreign_rates.tolist() == [0.02, 0.02]
    assert_allclose(DOUBLE.drifts, [0.05 - 0.02 - 0.1**2 / 2, -0.2])
    xi = np.arange(12).reshape(3, 4) - 0.5j
    assert_allclose(DOUBLE.psi(xi), [0.005 * xi**2 - 0.025j * xi, 0.045 * xi**2 + 0.2j * xi])


def test_the_strip_is_the_intersection():
    states = [dataclasses.replace(HEAVY, lam_minus=-20), dataclasses.replace(HEAVY, mu=0)]
    assert Model(states, CHAIN, rate=0).strip == (-1, 30)
    states[0] = KoBoL(c=1, nu=0.5, lam_plus=4, lam_minus=-20)
    assert Model(states, CHAIN, rate=0).strip == (-1, 4)


@pytest.mark.parametrize("model", [SINGLE, DOUBLE])
def test_it_is_a_value(model):
    for twin in (pickle.loads(pickle.dumps(model)), eval(repr(model)), dataclasses.replace(model)):
        assert twin == model
        assert hash(twin) == hash(model)
        for array in (twin.rates, twin.foreign_rates, twin.drifts, twin.generator):
            assert not array.flags.writeable
    assert dataclasses.replace(model, rate=0.5) != model
    with pytest.raises(AttributeError):
        model.rate = 0


@pytest.mark.parametrize(
    ("exponents", "chain", "rates", "message"),
    [
        ([CALM, HEAVY], CHAIN, {}, "state 'stressed': lam_minus is -1, .* or give mu"),
        (HEAVY, None, {}, "^lam_minus is -1"),
        ([CALM, WILD], None, {}, "no chain"),
        (CALM, CHAIN, {}, "1 exponent but its chain has 2 states"),
        ([CALM, WILD], [[-1, 1], [4, -4]], {}, r"MarkovChain\(generator\)"),
        ([], None, {}, "exponents is"),
        (Brownian, None, {}, "exponents is"),
        ([CALM, "kobol"], CHAIN, {}, r"exponents\[1\]"),
        ([CALM] * 513, None, {}, "at most 512"),
        (CALM, None, {"rate": math.nan}, "rate is nan"),
        ([CALM, WILD], CHAIN, {"foreign_rate": [0, 0, 0]}, "foreign_rate has 3 values"),
        (KoBoL(c=1, nu=0.5, lam_plus=3, lam_minus=-3, sigma=1e200), None, {}, "overflows"),
    ],
)
def test_bad_models(exponents, chain, rates, message):
    with pytest.raises(InputError, match=message):
        Model(exponents, chain, **{"rate": 0} | rates)
