"""A pegged currency's no-touch and one-touch, when the peg may break with a gap.

The spot is in pegged units for a dollar. It has a vol of 1% while the peg holds. The peg breaks at
a rate of 0.3 a year, and the spot then gaps upwards, by 12.5% in log on average, and floats at 20%.
The market is paid for that risk by the carry, so the spot hardly drifts under the peg.
"""

from dataclasses import replace

import numpy as np

import rsw

chain = rsw.MarkovChain.from_rates({("peg", "float"): 0.3})
gap = rsw.SwitchJump(source="peg", target="float", p_up=1, eta_up=8, eta_down=50)
states = [rsw.Brownian(sigma=0.01), rsw.Brownian(sigma=0.2)]
model = rsw.Model(states, chain, rate=0.09, foreign_rate=0.04, switch_jumps=[gap])

terms = {"upper": 1.1, "maturity": 0.5}
contracts = {
    "no-touch": rsw.NoTouch(**terms),
    "one-touch": rsw.OneTouch(**terms, pay="hit"),
    "dollar one-touch": rsw.OneTouch(**terms, pay="hit", currency="foreign"),
}
print(f"{'at spot 1':18}{'peg':>10}{'float':>10}{'peg, no gap':>14}")
for name, contract in contracts.items():
    peg, floating = rsw.price(model, contract, spot=1.0).price.values.ravel()
    smooth = rsw.price(replace(model, switch_jumps=()), contract, spot=1.0).price.sel(state="peg")
    print(f"{name:18}{peg:10.4f}{floating:10.4f}{smooth.item():14.4f}")

spot = np.linspace(0.9, 1.1, 201)[:-1]
for name in ("no-touch", "one-touch"):
    picture = f"pegged_{name.replace('-', '_')}.png"
    rsw.plot(rsw.price(model, contracts[name], spot, tol=1e-4)).savefig(picture)
    print(f"wrote {picture}")
