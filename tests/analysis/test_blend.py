"""`rsw.blend` averages over the state."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rsw

NAMES = ["calm", 'très "nerveux", ou pas']
STATES = [rsw.Brownian(sigma=0.06), rsw.Brownian(sigma=0.15)]
# Calm is left at the rate 1 and entered at the rate 4, so it holds four fifths of the time.
MODEL = rsw.Model(STATES, rsw.MarkovChain([[-1, 1], [4, -4]], NAMES), rate=0.02)
DNT = rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=[0.1, 0.25])
HESTON = rsw.Heston(v0=0.01, kappa=2, theta=0.01, sigma=0.1, rho=-0.3, rate=0.02)


@pytest.fixture(scope="module")
def result():
    return rsw.price(MODEL, DNT, [0.97, 1.0, 1.02], greeks=True)


def assert_four_fifths_calm(blended, result):
    for name in ("price", "error", "delta", "gamma", "theta"):
        calm, stressed = result[name].values
        assert blended[name].dims == ("spot", "maturity")
        np.testing.assert_allclose(blended[name], 0.8 * calm + 0.2 * stressed, rtol=1e-13)


@pytest.mark.parametrize(
    "weights",
    [
        [0.8, 0.2],
        np.array([0.8, 0.2]),
        pd.Series([0.8, 0.2]),
        {NAMES[1]: 0.2, "calm": 0.8},
        pd.Series([0.2, 0.8], NAMES[::-1]),
        xr.DataArray([0.2, 0.8], {"state": NAMES[::-1]}),
        "stationary",
    ],
    ids=lambda weights: type(weights).__name__,
)
def test_every_variable_is_averaged(result, weights):
    assert_four_fifths_calm(rsw.blend(result, weights), result)


def test_stationary_weights_follow_the_labels_through_a_file(result, tmp_path):
    result.isel(state=[1, 0]).to_netcdf(tmp_path / "result.nc", engine="scipy")
    blended = rsw.blend(xr.load_dataset(tmp_path / "result.nc"), "stationary")
    blended.to_netcdf(tmp_path / "blended.nc", engine="scipy")
    loaded = xr.load_dataset(tmp_path / "blended.nc")
    assert_four_fifths_calm(loaded, result)
    assert loaded.attrs["weights"] == pytest.approx([0.2, 0.8])
    assert (loaded.attrs["lower"], "weights" in result.attrs) == (0.95, False)


def test_stationary_chance_of_a_state_stays_what_it_is():
    # With no interest and barriers out of reach, this is the chance of ending calm.
    calm = rsw.DoubleNoTouch(lower=0.2, upper=5, maturity=0.3, payout=[1, 0])
    blended = rsw.blend(rsw.price(rsw.Model(STATES, MODEL.chain, rate=0), calm, 1), "stationary")
    assert abs(blended.price.item() - 0.8) <= blended.error.item() <= 1e-8


def test_one_state_from_a_file(tmp_path):
    single = rsw.price(rsw.Model(STATES[0], rate=0), DNT, 1)
    single.to_netcdf(tmp_path / "one.nc", engine="scipy")
    blended = rsw.blend(xr.load_dataset(tmp_path / "one.nc"), "stationary")
    assert (blended.price.values == single.price.values[0]).all()


def test_a_state_left_out_has_no_weight_and_words_are_dropped(result):
    blended = rsw.blend(result.assign(agree=result.price.astype(str)), {"calm": 1})
    xr.testing.assert_equal(blended, result.sel(state="calm", drop=True))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([0.5, 0.6], "sums to 1.1;"),
        ([1e308, 1e308], "sums to inf;"),
        ({}, "sums to 0;"),
        ([1.5, -0.5], r"weights\[1\] is -0.5"),
        ([np.nan, 1], r"weights\[0\] is nan"),
        ({"calm": "1"}, r"weights\['calm'\] is '1'"),
        ({"clam": 1}, "names the state 'clam'.*'calm'"),
        ([1], "give 2 numbers"),
        (None, "weights is None"),
        ("stationery", "did you mean 'stationary'"),
    ],
)
def test_bad_weights_are_named(result, weights, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.blend(result, weights)


def test_results_that_have_no_stationary_blend(result):
    apart = rsw.Model(STATES, rsw.MarkovChain(np.zeros((2, 2))), rate=0)
    for bad, message in [
        (result.price, "is a DataArray"),
        (result.sel(state="calm"), "no 'state'"),
        (result.sel(state=["calm"]), "blend before selecting"),
        (rsw.price(apart, DNT, 1), "not unique"),
        (rsw.price(HESTON, rsw.European(kind="put", strike=1, maturity=1), 1), "discretize"),
    ]:
        with pytest.raises(rsw.InputError, match=message):
            rsw.blend(bad, "stationary")
