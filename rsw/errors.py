"""The exceptions and the warning that rsw raises."""


class InputError(ValueError):
    """An input cannot be used. The message names the field, the value and the fix."""


class ConvergenceError(RuntimeError):
    """The inputs are valid, but the method found no usable answer."""


class AccuracyWarning(UserWarning):
    """The tolerance was not reached. The result's ``error`` says what was."""
