"""The `window` and `monitoring` of a barrier contract."""

import numpy as np
import pytest

import rsw

TERMS = {"lower": 0.9, "upper": 1.1, "maturity": 0.3}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"window": (0, 0.1), "monitoring": 3}, "give one of them"),
        ({"window": 0.1}, "its start and its end"),
        ({"window": (0.2, 0.1)}, "start must come before its end"),
        ({"window": (0.1, 0.1)}, r"monitoring=\[date\]"),
        ({"window": (-0.1, 0.1)}, "at least 0"),
        ({"window": (0.1, 0.4)}, r"window\[1\] is 0.4, which is after the maturity 0.3"),
        ({"window": (0.1, 0.2), "maturity": [1, 0.15]}, "after the maturity 0.15"),
        ({"monitoring": [0.1, 0.31]}, r"monitoring\[1\] is 0.31, which is after"),
        ({"monitoring": [0.2, 0.1]}, "ascending"),
        ({"monitoring": [0, 0.1]}, "above 0"),
        ({"monitoring": []}, "empty"),
        ({"monitoring": 0}, "at least 1"),
        ({"monitoring": 0.25}, "or a list of dates"),
        ({"monitoring": "daily"}, "whole number"),
        ({"monitoring": True}, "monitoring is True"),
        ({"monitoring": 5001}, "at most 5000"),
        ({"monitoring": np.linspace(0.01, 0.3, 5001)}, "at most 5,000"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.DoubleNoTouch(**TERMS | terms)


def test_a_date_that_rounding_put_after_expiry_is_expiry():
    contract = rsw.DoubleNoTouch(monitoring=0.1 * np.arange(1, 4), **TERMS)
    assert contract.monitoring[-1] > 0.3
    assert contract.watch.dates(0.3).tolist() == [0.1, 0.2, 0.3]


def test_a_whole_float_is_a_count():
    assert repr(rsw.DoubleNoTouch(monitoring=12.0, **TERMS)).endswith("monitoring=12)")
