"""Building a model by period, in Python and in a job."""

import pickle

import pytest

import rsw
from rsw.states.piecewise import spans

EXPORTS = {name: getattr(rsw, name) for name in ("Piecewise", "Model", "Brownian")}
QUIET, LOUD = (rsw.Model(rsw.Brownian(sigma=sigma), rate=0.01) for sigma in (0.1, 0.3))
PAIR = rsw.Model([rsw.Brownian(sigma=0.1)] * 2, rsw.MarkovChain([[-1, 1], [1, -1]]), rate=0)
FACTOR = {"kappa": 1, "theta": 0.01, "sigma": 0.1}
HESTON, LATER = (rsw.Heston(v0=v0, rho=0, rate=0, **FACTOR) for v0 in (0.01, 0.02))
VASICEK, CIR = (
    rsw.StochasticRate(exponent=rsw.Brownian(sigma=0.1), kind=kind, r0=0.01, **FACTOR)
    for kind in ("vasicek", "cir")
)


def test_it_is_a_value():
    model = rsw.Piecewise([QUIET, LOUD], [0.25])
    assert pickle.loads(pickle.dumps(model)) == model == eval(repr(model), dict(EXPORTS))
    assert hash(model) == hash(rsw.Piecewise(periods=(QUIET, LOUD), times=(0.25,)))
    with pytest.raises(AttributeError):
        model.times = (1,)


def test_equal_neighbours_are_one_span():
    model = rsw.Piecewise([QUIET, QUIET, LOUD, LOUD, QUIET], [1, 2, 3, 4])
    assert spans(model, 2) == [(QUIET, 0, 2)]
    assert spans(model, 5) == [(QUIET, 0, 2), (LOUD, 2, 4), (QUIET, 4, 5)]


@pytest.mark.parametrize(
    ("periods", "times", "message"),
    [
        ([], [], "a model for each"),
        ([QUIET, LOUD], [], "0 values for 2 periods; give 1"),
        ([QUIET, LOUD], [1, 2], "2 values for 2 periods"),
        ([QUIET, LOUD], 1, "give a list"),
        ([QUIET, LOUD], [0], r"times\[0\] is 0.0; it must be above 0"),
        ([QUIET, LOUD], [365], "at most 200"),
        ([QUIET, LOUD, QUIET], [2, 1], r"times\[1\] is 1, which is not after times\[0\], 2"),
        ([QUIET, LOUD, QUIET], [1, 1], "each time once"),
        ([QUIET, PAIR], [1], r"periods\[1\] has the states \[0, 1\]"),
        ([QUIET, HESTON], [1], "is a Heston but"),
        ([HESTON, LATER], [1], "starts from 0.02 but"),
        ([VASICEK, CIR], [1], "of the kind 'cir' but"),
        ([QUIET, rsw.Piecewise([LOUD], [])], [1], "constant parameters"),
        ([QUIET] * 1001, range(1, 1001), "at most 1,000"),
    ],
)
def test_refusals(periods, times, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.Piecewise(periods, times)


def test_a_job_names_the_period_at_fault():
    periods = [{"rate": 0.01, "states": [{"family": "brownian", "sigma": x}]} for x in (0.1, 0.3)]
    job = {
        "spot": 1,
        "contract": {"type": "no_touch", "upper": 1.1, "maturity": 1},
        "model": {"type": "piecewise", "times": [0.25], "periods": periods},
    }
    assert rsw.load_job(job).model == rsw.Piecewise([QUIET, LOUD], [0.25])
    periods[1]["states"][0]["sigma"] = -1
    with pytest.raises(rsw.InputError, match=r"model.periods\[1\].states\[0\]: sigma is -1"):
        rsw.load_job(job)
