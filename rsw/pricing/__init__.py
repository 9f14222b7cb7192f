"""`price` joins a model, a contract and a method, and labels the result."""

from rsw.pricing.entry import price
from rsw.pricing.methods import DualSpace

__all__ = ["DualSpace", "price"]
