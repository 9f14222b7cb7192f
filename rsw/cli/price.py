"""`rsw price`: price a job file."""

from pathlib import Path
from typing import Any

import click

from rsw.cli.reporting import compile_notice, plain_messages, standard_output
from rsw.errors import InputError

# Paths are checked where they are opened, so the library and the command give one message.
_PATH = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("job_file", metavar="JOB", type=_PATH)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["table", "csv", "json"], case_sensitive=False),
    help="What to print. CSV and JSON have full precision.  [default: table]",
)
@click.option(
    "--output",
    "-o",
    type=_PATH,
    metavar="FILE",
    help="Write a .csv, .json or .nc (netCDF) file instead of printing.",
)
@click.option(
    "--tol",
    type=float,
    help="Absolute tolerance per unit of payout or strike.  [default: 1e-8, or what suits the "
    "model and method]",
)
@click.option("--greeks", is_flag=True, help="Add delta, gamma and theta.")
@click.option(
    "--inversion",
    type=click.Choice(["bromwich", "gwr", "stehfest"], case_sensitive=False),
    help="Laplace inversion.  [default: bromwich]",
)
@click.option(
    "--iteration",
    type=click.Choice(["krylov", "nested", "direct"], case_sensitive=False),
    help="How the barriers and states are coupled.  [default: krylov]",
)
@click.option("--shift", type=float, help="Shift r0 of the Laplace variable, for gwr and stehfest.")
def price(
    job_file: Path,
    format_name: str | None,
    output: Path | None,
    tol: float | None,
    greeks: bool,
    **method_options: Any,
) -> None:
    """Price the contract in JOB, a TOML or JSON file.

    Prints the price for each state and spot, and an estimate that covers its error.
    """
    import numpy as np

    from rsw.cli.table import price_formats, print_table
    from rsw.io.job import load_job
    from rsw.io.writers import TEXT_WRITERS, save
    from rsw.pricing.dual_space import DualSpace
    from rsw.pricing.entry import evaluate

    with plain_messages():
        job = load_job(job_file)
        if output is not None:
            _check_output(output, job_file, format_name)
        given = {name: value for name, value in method_options.items() if value is not None}
        method = DualSpace(**given)
        with compile_notice():
            result = evaluate(job.model, job.contract, job.spot, tol, greeks, method)

        if output is not None:
            save(result, output)
        elif format_name in TEXT_WRITERS:
            with standard_output(encoding="utf-8") as stream:
                TEXT_WRITERS[format_name](result.columns(), stream)
        else:
            scale = float(job.contract._unit(np.array(job.spot)[:, None]).min())
            with standard_output() as stream:
                print_table(result.columns(), stream, price_formats(result.attrs["tol"], scale))


def _check_output(output: Path, job_file: Path, format_name: str | None) -> None:
    from rsw.io.writers import check_output, file_format

    check_output(output)
    if format_name not in (None, file_format(output)):
        raise InputError(
            f"--format {format_name} does not match --output {output}; "
            "leave out --format, since the file's extension sets it"
        )
    if output.exists() and output.samefile(job_file):
        raise InputError(f"--output {output} is the job file itself; choose another name")
