"""Price a three-month FX double no-touch in a market that switches between two KoBoL states."""

import rsw

chain = rsw.MarkovChain([[-1, 1], [4, -4]], states=["calm", "stressed"])
calm = rsw.KoBoL(c=1.125, nu=0.445, lam_plus=27.93, lam_minus=-51.66)
stressed = rsw.KoBoL(c=1.5, nu=0.6, lam_plus=30, lam_minus=-20)
model = rsw.Model([calm, stressed], chain, rate=0.004, foreign_rate=-0.01171)
contract = rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=0.25)

result = rsw.price(model, contract, spot=[0.96, 1.0, 1.04])
print(result.price.to_pandas().to_string(float_format="{:.7f}".format))
print(f"largest error: {result.error.max().item():.1e}")
