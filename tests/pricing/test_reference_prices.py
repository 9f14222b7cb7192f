"""Prices against values from other methods. `tests/data/README.md` gives the sources."""

import csv

import numpy as np
import pytest

import rsw
from tests.helpers import DATA, assert_agree, assert_matches, cases, price_case, unit

CASES = cases("double_no_touch") | cases("contracts")
# Row BB of Table 3 in Boyarchenko and Levendorskii, which carries their GWR error.
TABLE_3 = [0.4325056, 0.6497429, 0.6801758, 0.5289720, 0.224546]


@pytest.mark.parametrize("tol", [1e-4, 1e-6, None])
@pytest.mark.parametrize("name", CASES)
def test_finite_elements(name, tol):
    case = CASES[name]
    result = price_case(case, tol=tol)
    assert_matches(result, case["price"], (tol or 1e-8) * unit(case), case["accuracy"])


@pytest.mark.parametrize(
    ("name", "count"),
    [("double_touch", 32), ("double_barrier", 90), ("single_barrier", 82), ("digital_barrier", 24)],
)
def test_published_black_scholes(name, count):
    rows = list(csv.DictReader((DATA / f"{name}.csv").read_text().splitlines()))
    assert len(rows) == count
    for row in rows:
        row = {k: v if k in ("type", "kind", "pay") else float(v) for k, v in row.items() if v}
        state = {"family": "brownian", "sigma": row.pop("sigma")}
        model = {"states": [state], **{key: row.pop(key) for key in ("rate", "foreign_rate")}}
        spot, value = row.pop("spot"), row.pop("value")
        cash = row.pop("payout", 1) if "kind" in row else 1
        result = price_case({"job": {"model": model, "contract": row, "spot": spot}})
        assert cash * result.price.item() == pytest.approx(value, abs=1e-4), row


@pytest.mark.parametrize("iteration", ["nested", "direct"])
@pytest.mark.parametrize(
    "name", ["one_state", "two_states_opposite_drifts", "three_states", "up_and_out_call_rebate"]
)
def test_the_iterations_agree(name, iteration):
    case = CASES[name]
    result = price_case(case, method=rsw.DualSpace(iteration=iteration))
    assert_matches(result, case["price"], 1e-8, case["accuracy"])
    np.testing.assert_allclose(result.price, price_case(case).price, atol=1e-9, rtol=0)


@pytest.mark.parametrize("shift", [0, 0.5])
@pytest.mark.parametrize("iteration", ["krylov", "nested", "direct"])
def test_gwr_gives_the_papers_table(iteration, shift):
    case = CASES["table3_MB"]
    result = price_case(
        case, method=rsw.DualSpace(inversion="gwr", iteration=iteration, shift=shift)
    )
    assert result.price.values[0] == pytest.approx(TABLE_3, abs=1e-4)
    assert_matches(result, case["price"], 1e-4, case["accuracy"])


@pytest.mark.filterwarnings("ignore::rsw.AccuracyWarning")
@pytest.mark.parametrize("inversion", ["gwr", "stehfest"])
@pytest.mark.parametrize("name", CASES)
def test_real_nodes_have_an_honest_error(name, inversion):
    case = CASES[name]
    result = price_case(case, method=rsw.DualSpace(inversion=inversion))
    assert_matches(result, case["price"], 0.05 * unit(case), case["accuracy"])


def test_gwr_warns_where_it_fails():
    with pytest.warns(rsw.AccuracyWarning, match="use inversion='bromwich'"):
        price_case(CASES["one_week_at_the_barriers"], method=rsw.DualSpace(inversion="gwr"))


def test_a_tolerance_past_double_precision_warns_and_stays_honest():
    case = CASES["one_state"]
    with pytest.warns(rsw.AccuracyWarning, match="double precision"):
        result = price_case(case, tol=1e-16)
    assert_matches(result, case["price"], 1e-11, case["accuracy"])
    assert_agree(result, price_case(case, tol=1e-11))
