"""Heston's model as a chain: the price as the chain grows, and the value in each variance state."""

from pathlib import Path

import rsw

job = rsw.load_job(Path(__file__).with_name("heston.toml"))
heston, contract = job.model, job.contract

limit = rsw.price(heston, contract, spot=1.0)
print(f"the limit: {limit.price.item():.5f}")

for n_states in (8, 16, 32, 64):
    chain = heston.discretize(n_states, horizon=contract.maturity)
    price = rsw.price(chain, contract, spot=1.0, tol=1e-6).price.sel(state=heston.v0).item()
    print(f"{n_states:3} states: {price:.5f}, off by {price - limit.price.item():+.1e}")

by_state = rsw.price(heston.discretize(12, horizon=contract.maturity), contract, job.spot)
print(by_state.price.to_pandas().rename_axis("variance").round(3))
