"""Price a sheet of mixed trades, and see what a switch to stress would do to each."""

from pathlib import Path

import rsw

here = Path(__file__).parent
model = rsw.load_job(here / "two_states.toml").model
book = rsw.price_book(here / "trades.csv", model, tol=1e-6)

prices = book.pivot(index="id", columns="state", values="price")
print(prices.assign(change=prices.stressed - prices.calm).round(5))
