"""`rsw calibrate`: fit a model to each pair, date and side of a quote sheet."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rsw.cli.options import PATH, format_option, pairs, quote_options
from rsw.cli.reporting import plain_messages
from rsw.errors import InputError

if TYPE_CHECKING:
    from rsw.market.fit import Fit


@click.command()
@click.argument("quotes", type=PATH)
@click.option("--family", default="kobol", help="A Levy family, or heston.  [default: kobol]")
@click.option("--states", type=int, default=1, help="1, 2 or 3.  [default: 1]")
@click.option(
    "--fix",
    multiple=True,
    metavar="NAME=VALUE",
    callback=pairs,
    help="Fix a parameter, as in nu=0.5. Repeatable.",
)
@click.option(
    "--bound",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=pairs,
    help="Bound a parameter, as in nu=0.3:0.7. Repeatable.",
)
@click.option("--profile", is_flag=True, help="Show the fit at each order from 0.1 to 1.5.")
@click.option(
    "--output",
    "-o",
    type=PATH,
    metavar="FILE",
    help="Save the models as .toml, for a job; or write the table as .csv or .json.",
)
@format_option
@quote_options
def calibrate(
    quotes: Path,
    family: str,
    states: int,
    fix: dict[str, str],
    bound: dict[str, str],
    profile: bool,
    output: Path | None,
    format_name: str | None,
    seed: int,
    **sheet: Any,
) -> None:
    """Fit a model to each pair, date and side of QUOTES, a CSV or xlsx sheet of FX vols.

    Prints each fit's largest miss in vol and its parameters. A bad row is reported, the rest go
    on, and the exit code is then 1.
    """
    from rsw.cli.markets import VOL_FORMAT, Markets, Rows, show
    from rsw.cli.output import check_output
    from rsw.io.fits import save_fit
    from rsw.market import calibration
    from rsw.market.smile import Smile
    from rsw.market.space import checked_space

    with plain_messages():
        family = family.lower().replace("-", "_")
        fixed = {name: _number(f"--fix {name}", text) for name, text in fix.items()}
        bounds: dict[str, Any] = {
            name: [_number(f"--bound {name}", end) for end in text.split(":")]
            for name, text in bound.items()
        }
        # These are the same for every market, so a fault in them is said once.
        space = checked_space(family, states, fixed, bounds)
        calibration.checked_seed(seed)
        if profile:
            space.check_order()
        if output is not None:
            check_output(output, format_name, [quotes], "toml")
        markets = Markets(quotes, sheet)
        fits: dict[str, Fit] = {}

        def work(name: str, smiles: list[Smile]) -> Rows:
            fit = fits[name] = calibration.calibrate(
                smiles, family, states, fixed=fixed, bounds=bounds, seed=seed
            )
            return _profile(fit) if profile else [_summary(fit)]

        rows = markets.run(work, "Calibrating")
        if output is not None and output.suffix.lower() == ".toml":
            if fits:
                save_fit(fits if len(markets) > 1 else fits.popitem()[1], output)
            output = None
        show(rows, VOL_FORMAT | {"max_relative_error": ".2%"}, format_name, output)
    markets.exit()


def _summary(fit: "Fit") -> dict[str, Any]:
    chain = {"state": fit.state, "candidates": len(fit.candidates)}
    quality = {"max_vol_error": fit.max_vol_error}
    return quality | (chain if len(fit.model.states) > 1 else {}) | fit._parameters()


def _profile(fit: "Fit") -> list[Any]:
    return fit.profile().to_dataframe().reset_index().to_dict("records")


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} has {text!r}; give a number, and bounds as LOW:HIGH") from None
