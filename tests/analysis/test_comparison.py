from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rsw
from tests.helpers import cases

EXAMPLES = Path(__file__).parents[2] / "examples"
JOB = rsw.load_job(EXAMPLES / "two_states.toml")
HESTON = cases("heston")["table1_AA"]
MODELS = {"chain": JOB.model, "heston": rsw.load_job(HESTON["job"]).model}
# The first state of the reference case two_states_opposite_drifts.
CHAIN = [0.39122321429, 0.6262279436, 0.21069457461]


def test_plain_models_give_the_reference_prices(tmp_path):
    result = rsw.compare(MODELS, JOB.contract, JOB.spot)
    assert result.price.dims == ("model", "spot")
    assert result.price.sel(model="chain").values == pytest.approx(CHAIN, abs=1.1e-8)
    assert result.price.sel(model="heston").values == pytest.approx(HESTON["price"][0], abs=1e-5)
    assert (result.low == result.high).all()
    assert result.max_vol_error.isnull().values.tolist() == [True, True]
    assert "verdict" not in result
    result.to_netcdf(tmp_path / "result.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)


@pytest.mark.parametrize(
    ("market", "verdicts", "outside"),
    [
        ({"bid": 0.55, "ask": 0.6}, ["above ask", "below bid"], [0.0262279, -0.0166922]),
        ({"bid": 0.5, "ask": 0.7}, ["inside", "inside"], [0, 0]),
        ({"ask": 0.6}, ["above ask", "inside"], [0.0262279, 0]),
    ],
)
def test_bid_and_ask(market, verdicts, outside):
    result = rsw.compare(MODELS, JOB.contract, 1.0, **market).sel(spot=1.0)
    assert result.verdict.values.tolist() == verdicts
    assert result.outside.values == pytest.approx(outside, abs=1e-5)


def test_band_spans_the_candidates_each_in_its_own_state():
    smile = rsw.read_smiles(EXAMPLES / "quotes.csv")[0]
    fit = rsw.calibrate(smile, "kobol", states=2)
    job = rsw.load_job(EXAMPLES / "comparison.toml")
    prices = [
        rsw.price(one.model, job.contract, job.spot).price.sel(state=one.state).item()
        for one in fit.candidates
    ]
    result = rsw.compare({"fit": fit}, job.contract, job.spot).squeeze()
    assert [result.price, result.low, result.high] == [prices[0], min(prices), max(prices)]
    assert np.ptp(prices) > 0.01
    assert (result.candidates, result.max_vol_error) == (len(prices), fit.max_vol_error)


def test_fit_is_priced_with_the_rates_of_the_contracts_maturity():
    smiles = [
        rsw.Smile(spot=1, maturity=time, rate=rate, foreign_rate=0, atm=0.1)
        for time, rate in ((0.5, 0.01), (2, 0.05))
    ]
    bond = rsw.European(kind="digital_call", strike=1e-3, maturity=0.5)
    result = rsw.compare({"flat": rsw.calibrate(smiles, "brownian")}, bond, 1.0)
    assert result.price.item() == pytest.approx(np.exp(-0.005), abs=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"models": [JOB.model]}, "give a mapping"),
        ({"models": {"a": "kobol"}}, r"models\['a'\] is 'kobol'"),
        ({"contract": rsw.NoTouch(lower=0.9, maturity=[1, 2])}, "one maturity at a time"),
        ({"contract": rsw.NoTouch(lower=0.9, maturity=1, payout=[1, 2])}, "^heston: payout"),
        ({"bid": 0.6, "ask": 0.5}, "swap them"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.compare(**{"models": MODELS, "contract": JOB.contract, "spot": 1.0} | changes)


@pytest.mark.parametrize(("unit", "scale"), [("share", 1), ("percent", 100)])
def test_bid_and_ask_as_shares_of_a_foreign_payout(unit, scale):
    # A barrier this far away leaves five euros, discounted to 90.48% of themselves.
    model = {"flat": rsw.Model(rsw.Brownian(sigma=0.1), rate=0.02, foreign_rate=0.1)}
    contract = rsw.NoTouch(lower=0.1, maturity=1, payout=5, currency="foreign")
    result = rsw.compare(model, contract, 1.2, bid=0.89 * scale, ask=0.9 * scale, unit=unit)
    assert result.price.item() == pytest.approx(6 * np.exp(-0.1))
    assert result.share.item() == pytest.approx(np.exp(-0.1))
    assert result.outside.item() == pytest.approx(scale * (np.exp(-0.1) - 0.9), abs=1e-5)
