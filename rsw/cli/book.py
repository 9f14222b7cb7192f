"""`rsw book`: price a sheet of trades under one model."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from rsw.cli.options import PATH, format_option, sheet_options
from rsw.cli.reporting import compile_notice, plain_messages, progress_bar, tell

_FAILURES_TOLD = 10  # The others are in `status` alone.


@click.command()
@click.argument("sheet", metavar="TRADES", type=PATH)
@click.option(
    "--model",
    "job",
    type=PATH,
    required=True,
    metavar="JOB",
    help="A job, of which only the [model] is read, or a saved fit.",
)
@click.option("--fit", metavar="NAME", help="Which one, if the file holds several fits.")
@click.option(
    "--tol",
    type=float,
    help="Per unit of payout or strike.  [default: 1e-8, or 1e-5 for a diffusion limit]",
)
@click.option("--output", "-o", type=PATH, metavar="FILE", help="Write .csv, .xlsx or .json.")
@format_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@sheet_options
def book(
    sheet: Path,
    job: Path,
    fit: str | None,
    tol: float | None,
    output: Path | None,
    format_name: str | None,
    scheduler: str | None,
    **reading: Any,
) -> None:
    """Price TRADES, a CSV or xlsx sheet of id, spot and the keys of a job's contract.

    Prints a row for each trade and state. A bad trade gets its reason in `status`, the others are
    priced, and the exit code is then 1.
    """
    from rsw import checks
    from rsw.analysis.books import checked_tol, priced
    from rsw.cli.cluster import dask_executor
    from rsw.cli.output import check_output, deliver
    from rsw.cli.table import price_formats
    from rsw.io.job import load_model
    from rsw.io.trades import read_trades
    from rsw.io.writers import check_length

    with plain_messages():
        model = load_model(job, fit)
        tol = checked_tol(model, tol)
        trades = read_trades(sheet, **reading)
        if output is not None:
            check_output(output, format_name, [sheet, job], "xlsx")
            check_length(output, len(trades) * len(model.states))
        with (
            nullcontext() if scheduler is None else dask_executor(scheduler) as executor,
            compile_notice(),
            progress_bar(len(trades), "Pricing") as advance,
        ):
            result = priced(trades, model, tol, executor, advance)
        deliver(result.columns(), price_formats(tol, 1.0), format_name, output)

    if failures := result.failures():
        for trade, reason in failures[:_FAILURES_TOLD]:
            tell("Error", f"line {trade.line} (id {checks.show(trade.id)}): {reason}")
        raise click.ClickException(
            f"{checks.count(len(failures), 'trade')} of {len(trades)} failed; `status` says why"
        )
