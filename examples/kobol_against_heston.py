"""Redraw Boyarchenko and Levendorskii's picture of a double no-touch under KoBoL and Heston.

Both models were fitted to the same vanillas: the morning's asks, in the paper's Tables 1 and 2.
"""

import numpy as np

import rsw

today, rates = 1.09985, {"rate": 0.004, "foreign_rate": -0.01171}
models = {
    "KoBoL": rsw.Model(rsw.KoBoL(c=0.677, nu=0.544, lam_plus=23.89, lam_minus=-37.69), **rates),
    "Heston": rsw.Heston(v0=0.0056, kappa=0.152, theta=0.178, sigma=0.274, rho=-0.267, **rates),
}
contract = rsw.DoubleNoTouch(lower=0.95 * today, upper=1.05 * today, maturity=0.25)

# Chebyshev's points crowd towards the barriers, where the price is steepest.
spot = today * (1 - 0.05 * np.cos(np.linspace(0, np.pi, 201)[1:-1]))
result = rsw.compare(models, contract, spot, tol=1e-4)
rsw.plot(result).savefig("kobol_against_heston.png")

# KoBoL has finite variation and drifts upwards, so it keeps a value at the lower barrier.
shown = result.price.sel(spot=[contract.lower, today, contract.upper], method="nearest")
print(shown.to_pandas().rename(columns="{:.5f}".format).round(4))
