"""Tables 3 and 4 of Boyarchenko and Levendorskii's paper, and why the printed numbers differ.

The paper is "Alternative models for FX, arbitrage opportunities and efficient pricing of double
barrier options in Lévy models". The parameters are those of its Tables 1 and 2.
"""

import math

import numpy as np

import rsw

RATE, FOREIGN_RATE, MATURITY = 0.004, -0.01171, 0.25
KOBOL = {
    "AA": rsw.KoBoL(c=0.881, nu=0.491, lam_plus=25.71, lam_minus=-40.43, mu=0.0718),
    "AB": rsw.KoBoL(c=1.358, nu=0.407, lam_plus=29.22, lam_minus=-52.14, mu=0.09218),
    "MA": rsw.KoBoL(c=0.677, nu=0.544, lam_plus=23.89, lam_minus=-37.69, mu=0.0693),
    "MB": rsw.KoBoL(c=1.125, nu=0.445, lam_plus=27.93, lam_minus=-51.66, mu=0.094),
}
HESTON = {
    "AA": {"v0": 0.00657, "rho": -0.2703, "sigma": 0.27, "kappa": 0.819, "theta": 0.0283},
    "AB": {"v0": 0.00515, "rho": -0.364, "sigma": 0.25, "kappa": 0.943, "theta": 0.029},
    "MA": {"v0": 0.0056, "rho": -0.267, "sigma": 0.274, "kappa": 0.152, "theta": 0.178},
    "MB": {"v0": 0.00441, "rho": -0.38, "sigma": 0.258, "kappa": 0.8367, "theta": 0.0383},
}


def price(model, spot=1.0, method=None, widening=1.0):
    contract = rsw.DoubleNoTouch(lower=0.95 / widening, upper=1.05 * widening, maturity=MATURITY)
    return rsw.price(model, contract, spot, method=method).price.values[0]


def as_in_the_paper(exponent):
    return rsw.Model(exponent, rate=RATE - FOREIGN_RATE)


def heston(parameters, looks=math.inf):
    """With the barriers looked at so many times, by Broadie, Glasserman and Kou's shift."""
    model = rsw.Heston(**parameters, rate=RATE, foreign_rate=FOREIGN_RATE)
    variance = model.v0 + model.kappa * (model.theta - model.v0) * MATURITY / 2
    return price(model, widening=math.exp(0.5826 * math.sqrt(variance * MATURITY / looks)))


def row(label, values, spec=".7f"):
    print(f"{label:38}" + "".join(f"{value:>12{spec}}" for value in np.ravel(values)))


spots, model = [0.96, 0.98, 1.0, 1.02, 1.04], as_in_the_paper(KOBOL["MB"])
printed = np.array([0.4325056, 0.6497429, 0.6801758, 0.5289720, 0.224546])
exact = price(model, spots)
carr = price(model, spots, rsw.CarrRandomization(steps=600, dx=1 / 8000))
row("Table 3: KoBoL MB, at the spots", spots, ".2f")
row("printed (row BB)", printed)
row("rsw", exact)
row("printed less rsw", printed - exact, ".1e")
row(
    "rsw's GWR inversion less rsw",
    price(model, spots, rsw.DualSpace(inversion="gwr")) - exact,
    ".1e",
)
row("printed error of Carr, extrapolated", [-5.8e-4, -5e-4, -4.3e-4, -6.3e-4, -1.5e-3], ".1e")
row("rsw's Carr on that grid less rsw", carr - exact, ".1e")
print("""
- The caption gives the upper barrier as 1.95. The prices are those of 1.05.
- The paper's KoBoL prices are discounted at r_d - r_f = 0.01571, so these are too.
- Row BB has seven digits but carries the error of the Gaver-Wynn-rho inversion, which reaches
  the fifth. That error changes with the grids, so rsw's GWR shares its size but not its digits.
""")

printed = np.array([0.65266801, 0.67764139, 0.65499963, 0.68017579])
exact = np.ravel([price(as_in_the_paper(exponent)) for exponent in KOBOL.values()])
simulation = rsw.MonteCarlo(paths=50_000)
row("Table 4: at the spot 1", list(KOBOL), "s")
row("KoBoL, printed", printed)
row("KoBoL, rsw", exact)
row("printed less rsw", printed - exact, ".1e")
row("KoBoL, rsw, discounted at r_d", [price(rsw.Model(x, rate=RATE)) for x in KOBOL.values()])
row("KoBoL simulated, printed", [0.6433, 0.6675, 0.6406, 0.6702], ".4f")
row(
    "KoBoL simulated, rsw",
    [price(as_in_the_paper(x), 1, simulation) for x in KOBOL.values()],
    ".4f",
)
row("Heston simulated, printed", [0.5370, 0.5718, 0.5323, 0.5742], ".4f")
row("Heston, rsw", [heston(parameters) for parameters in HESTON.values()], ".4f")
row("Heston, rsw, with 10,000 looks", [heston(p, looks=10_000) for p in HESTON.values()], ".4f")
print("""
- MA's printed KoBoL price does not follow from its printed parameters. The other three do.
- A payout in domestic currency should be discounted at r_d, which raises each price by 0.002.
- The printed KoBoL simulations are about 0.01 low, which is within the standard deviation that the
  paper quotes for them. Those of rsw here have a standard error of 0.002.
- The printed Heston prices come from a simulation that sees the barriers only at its 10,000 steps.
  The touches that it misses account for most of the gap.""")
