"""Random models and terms for the property tests."""

import numpy as np
from hypothesis import strategies as st

import rsw
from tests.helpers import EXPONENTS

exponents = st.sampled_from(list(EXPONENTS.values()))
maturities = st.sampled_from([0.05, 0.25, 1.0])
barriers = st.sampled_from([{"lower": 0.95, "upper": 1.05}, {"lower": 0.95}, {"upper": 1.05}])
kinds = st.sampled_from(["call", "put", "digital_call", "digital_put"])
strikes = st.sampled_from([0.9, 0.95, 0.99, 1.0, 1.05, 1.1])


@st.composite
def models(draw, least=1):
    m = draw(st.integers(least, 3))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    switching = rng.exponential(draw(st.sampled_from([1, 30])), (m, m)) * (1 - np.eye(m))
    rate, foreign_rate = rng.uniform(-0.02, 0.08, (2, m))
    chain = rsw.MarkovChain.from_rates(switching)
    return rsw.Model(
        [draw(exponents) for _ in range(m)], chain, rate=rate, foreign_rate=foreign_rate
    )
