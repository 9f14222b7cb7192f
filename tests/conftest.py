"""Settings shared by all tests."""

from hypothesis import settings

# The same examples on every run, and no deadline: the first call may compile with Numba.
settings.register_profile("rsw", derandomize=True, deadline=None, database=None)
settings.load_profile("rsw")
