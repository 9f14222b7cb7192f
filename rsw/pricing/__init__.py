"""`price` joins a model, a contract and a method, and labels the result."""

from rsw.pricing.dual_space import DualSpace
from rsw.pricing.entry import price

__all__ = ["DualSpace", "price"]
