"""Files that the first release wrote still open. Add files for a new format; never edit these."""

import numpy as np
import pytest
import xarray as xr

import rsw
from tests.helpers import DATA, assert_agree

STORED = DATA / "stored"


def test_a_job_and_its_result():
    job, result = rsw.load_job(STORED / "job.toml"), xr.load_dataset(STORED / "result.nc")
    assert_agree(rsw.price(job.model, job.contract, job.spot), result)
    blended = rsw.blend(result, "stationary").price.values
    assert blended.ravel() == pytest.approx(np.array([0.8, 0.2]) @ result.price.values)


def test_a_fit():
    model = {"file": str(STORED / "fits.toml"), "fit": "morning bid"}
    contract = {"type": "double_no_touch", "lower": 0.95, "upper": 1.05, "maturity": 0.25}
    job = rsw.load_job({"model": model, "contract": contract, "spot": 1})
    assert rsw.price(job.model, job.contract, 1).price.item() == pytest.approx(0.6824, abs=1e-4)
