"""Fit three models to one smile equally well, and see them disagree on a double no-touch."""

from pathlib import Path

import rsw

smile = rsw.read_smiles(Path(__file__).with_name("quotes.csv"))[0]  # synthetic quotes
fits = {
    "heston": rsw.calibrate(smile, "heston"),
    "kobol": rsw.calibrate(smile, "kobol"),
    "two-state kobol": rsw.calibrate(smile, "kobol", states=2),
}
contract = rsw.DoubleNoTouch(lower=0.95 * smile.spot, upper=1.05 * smile.spot, maturity=0.25)

result = rsw.compare(fits, contract, smile.spot, bid=0.55, ask=0.59)
print(result.squeeze("spot", drop=True).to_pandas().to_string(float_format="{:.4g}".format))
