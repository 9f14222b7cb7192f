"""The exceptions and the warning that rsw raises."""


class InputError(ValueError):
    """An input cannot be used. The message names the field, the value and the fix."""


class ConvergenceError(RuntimeError):
    """The inputs are valid, but the method found no usable answer."""


class AccuracyWarning(UserWarning):
    """A result is less good than was asked for, and the message says why.

    A price that misses its tolerance has a truthful ``error``. Poor fits, quotes that allow
    arbitrage and skipped rows of a sheet warn in the same way.
    """
