"""Draw a double no-touch's value in each state: against spot, over time, and when it is hidden."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import rsw

job = rsw.load_job(Path(__file__).with_name("value_surfaces.toml"))
model, contract = job.model, job.contract

# Chebyshev's points crowd towards the barriers, where the price is steepest.
share = (1 - np.cos(np.linspace(0, np.pi, 122)[1:-1])) / 2
spot = contract.lower + (contract.upper - contract.lower) * share
over_time = replace(contract, maturity=np.linspace(0.01, contract.maturity, 25))

by_state = rsw.price(model, contract, spot, tol=1e-4, greeks=True)
pictures = {
    "value_by_state.png": by_state,
    "value_over_time.png": rsw.price(model, over_time, spot, tol=1e-4),
    "value_blended.png": rsw.blend(by_state[["price", "error"]], "stationary"),
}
for name, result in pictures.items():
    rsw.plot(result).savefig(name)
    print(f"wrote {name}")
