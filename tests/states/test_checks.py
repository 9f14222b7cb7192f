"""The input checks accept what is a number, and name what is not."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

from rsw import checks
from rsw.errors import AccuracyWarning, ConvergenceError, InputError

NOT_NUMBERS = [math.nan, math.inf, True, np.True_, "2", b"2", None, 2 + 0j, {}, {2}, 10**400]


def test_standard_handlers_catch_the_exceptions():
    assert issubclass(InputError, ValueError)
    assert issubclass(ConvergenceError, RuntimeError)
    assert issubclass(AccuracyWarning, UserWarning)


@pytest.mark.parametrize(
    "value",
    [2, 2.0, np.float32(2), np.int8(2), np.array(2.0), Fraction(2), Decimal(2), xr.DataArray(2)],
)
def test_any_real_scalar_becomes_a_float(value):
    for result in (checks.number("x", value), checks.numbers("x", value)):
        assert type(result) is float
        assert result == 2


@pytest.mark.parametrize("value", [*NOT_NUMBERS, np.timedelta64(2, "D"), np.ma.masked, [2]])
def test_a_non_number_is_named_alone_or_in_a_list(value):
    with pytest.raises(InputError, match=r"^spot is .*; give"):
        checks.number("spot", value)
    with pytest.raises(InputError, match=r"^spot\[1\] is .*; give"):
        checks.numbers("spot", [1.0, value])


@pytest.mark.parametrize(
    ("bound", "good", "bad"),
    [("above", 1.1, 1), ("at_least", 1, 0.9), ("below", 0.9, 1), ("at_most", 1, 1.1)],
)
def test_bounds(bound, good, bad):
    assert checks.number("x", good, **{bound: 1}) == good
    assert checks.numbers("x", [good], **{bound: 1}) == (good,)
    with pytest.raises(InputError, match=f"x is {bad}; it must be {bound.replace('_', ' ')} 1$"):
        checks.number("x", bad, **{bound: 1})
    with pytest.raises(InputError, match=r"x\[1\]"):
        checks.numbers("x", np.array([good, bad]), **{bound: 1})


@pytest.mark.parametrize("value", [[1, 2], (1.0, 2), range(1, 3), np.arange(1, 3)])
def test_any_sequence_becomes_a_tuple(value):
    assert repr(checks.numbers("x", value)) == "(1.0, 2.0)"


@pytest.mark.parametrize(
    "value",
    [[], np.ones((2, 2)), np.array([True]), np.array(["1"]), np.ma.array([1, 2], mask=[0, 1])],
)
def test_bad_sequences(value):
    with pytest.raises(InputError, match=r"^x"):
        checks.numbers("x", value)


def test_per_state():
    assert checks.per_state("rate", 2, 3).tolist() == [2, 2, 2]
    given = np.array([1.0, 2.0])
    assert not np.shares_memory(checks.per_state("rate", given, 2), given)
    with pytest.raises(InputError, match=r"rate has 2 values.* 3 states"):
        checks.per_state("rate", given, 3)


def test_a_message_stays_short():
    with pytest.raises(InputError) as caught:
        checks.per_state("rate", np.ones(100_000), 2)
    assert len(str(caught.value)) < 200


def test_choice():
    options = ("bromwich", "gwr")
    assert checks.choice("inversion", "gwr", options) == "gwr"
    with pytest.raises(InputError, match="did you mean 'bromwich'"):
        checks.choice("inversion", "Bromwhich", options)
    with pytest.raises(InputError, match=r"inversion is \[\]; it must be one of 'bromwich', 'gwr'"):
        checks.choice("inversion", [], options)
