"""What one loud day does to a three-month double no-touch, according to when it falls.

The vol is 7% on every day but one, when it is 35%, as around an election. A constant vol with the
same total variance prices three-month vanillas alike, but cannot tell where the event lies.
"""

import math

import rsw

DAY, LIFE = 1 / 365, 91 / 365
RATES = {"rate": 0.04, "foreign_rate": 0.02}
CORRIDOR = {"lower": 0.95, "upper": 1.05, "maturity": LIFE}

quiet, loud = (rsw.Model(rsw.Brownian(sigma=sigma), **RATES) for sigma in (0.07, 0.35))
same_variance = math.sqrt((0.07**2 * (LIFE - DAY) + 0.35**2 * DAY) / LIFE)
models = {
    "no event": quiet,
    "constant vol": rsw.Model(rsw.Brownian(sigma=same_variance), **RATES),
}
for day in (2, 45, 90):
    models[f"event on day {day}"] = rsw.Piecewise(
        [quiet, loud, quiet], [(day - 1) * DAY, day * DAY]
    )

contracts = {
    "always": rsw.DoubleNoTouch(**CORRIDOR),
    "daily": rsw.DoubleNoTouch(**CORRIDOR, monitoring=91),
    "first month": rsw.DoubleNoTouch(**CORRIDOR, window=(0, 30 * DAY)),
}
print(f"{'barriers watched':18}" + "".join(f"{name:>13}" for name in contracts))
for name, model in models.items():
    prices = [rsw.price(model, contract, spot=1.0).price.item() for contract in contracts.values()]
    print(f"{name:18}" + "".join(f"{price:13.4f}" for price in prices))
