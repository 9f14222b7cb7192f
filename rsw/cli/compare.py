"""`rsw compare`: from a quote sheet to one contract's price under rival models."""

from pathlib import Path
from typing import Any

import click

from rsw.cli.options import PATH, format_option, quote_options
from rsw.cli.reporting import plain_messages, tell
from rsw.errors import InputError


@click.command()
@click.argument("quotes", type=PATH)
@click.option(
    "--contract",
    "job",
    type=PATH,
    required=True,
    metavar="JOB",
    help="A job's [contract]. It is priced at the job's spot, or else at the sheet's.",
)
@click.option("--bid", type=float, help="The market's bid for the contract.")
@click.option("--ask", type=float, help="The market's ask for the contract.")
@click.option("--tol", type=float, default=1e-5, help="Per unit of payout.  [default: 1e-5]")
@click.option("--output", "-o", type=PATH, metavar="FILE", help="Write a .csv or .json file.")
@format_option
@quote_options
def compare(
    quotes: Path,
    job: Path,
    bid: float | None,
    ask: float | None,
    tol: float,
    output: Path | None,
    format_name: str | None,
    seed: int,
    **sheet: Any,
) -> None:
    """Price a contract under rival models fitted to QUOTES, a CSV or xlsx sheet of FX vols.

    The models are Black-Scholes at the money, Heston, KoBoL and two-state KoBoL, for each date and
    side. `low` and `high` are the range over fits of near-equal quality.
    """
    import numpy as np

    from rsw import checks
    from rsw.analysis.comparison import check_contract, check_market, comparison, usual_fits
    from rsw.cli.markets import VOL_FORMAT, Markets, Rows, show
    from rsw.cli.output import check_output
    from rsw.cli.table import value_format
    from rsw.io.job import load_contract
    from rsw.market.calibration import checked_seed, judge
    from rsw.market.smile import Smile

    with plain_messages():
        contract, spots = load_contract(job)
        # These are the same for every market, so a fault in them is said once.
        check_contract(contract)
        check_market(bid, ask)
        checked_seed(seed)
        checks.number("tol", tol, above=0, below=1)
        if output is not None:
            check_output(output, format_name, [quotes, job])
        markets = Markets(quotes, sheet)
        if len(markets.pairs) > 1:
            pairs = ", ".join(markets.pairs)
            raise InputError(f"{quotes} has {pairs}; choose the contract's pair with --pair")

        def work(_: str, smiles: list[Smile]) -> Rows:
            fits = usual_fits(smiles, contract, seed)
            for name, fit in fits.items():
                if name != "black_scholes":  # which does not try to fit the smile
                    judge(fit, name)
            table = comparison(fits, contract, spots or smiles[0].spot, bid, ask, tol).columns()
            rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
            return [{"model": row["model"], **row} for row in rows]

        rows = markets.run(work, "Comparing")
        spot = next((row["spot"] for row in rows if "spot" in row), 1.0)
        value = value_format(tol, float(contract.tolerance_unit(np.array([spot]))[0]))
        formats = dict.fromkeys(["price", "low", "high"], value) | VOL_FORMAT
        formats |= {"spot": ".10g", "error": ".1e", "outside": f"+{value}"}
        show(rows, formats, format_name, output)
        if any(row.get("outside") for row in rows):
            tell(
                "Note", "a price outside the bid and ask is model disagreement, not riskless profit"
            )
    markets.exit()
