"""Periods, windows and dates against other methods. `tests/data/README.md` gives the sources."""

import numpy as np
import pytest

from tests.helpers import assert_matches, cases, price_case, unit

PERIODS, MONITORED = cases("periods"), cases("monitored")


@pytest.mark.parametrize("tol", [1e-5, 1e-8])
@pytest.mark.parametrize("name", [name for name in PERIODS if "heston" not in name])
def test_reference_case(name, tol):
    case = PERIODS[name]
    assert_matches(price_case(case, tol=tol), case["price"], tol * unit(case), case["accuracy"])


@pytest.mark.parametrize("name", MONITORED)
def test_published_monitoring(name):
    case = MONITORED[name]
    result = price_case(case).isel(state=[case["state"]])
    assert_matches(result, np.array(case["value"]), 1e-8 * unit(case), case["accuracy"])
