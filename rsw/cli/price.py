"""`rsw price`: price a job file."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import rsw
from rsw.cli.options import PATH, format_option
from rsw.cli.reporting import compile_notice, plain_messages
from rsw.errors import AccuracyWarning, InputError

if TYPE_CHECKING:
    from rsw.labelled import Labelled
    from rsw.pricing.methods import Method

# Each method's class, by its public name, and its options.
_METHODS = {
    "dual-space": ("DualSpace", ("inversion", "iteration", "shift")),
    "monte-carlo": ("MonteCarlo", ("paths", "seed")),
    "carr": ("CarrRandomization", ("steps", "dx")),
}
_DISAGREEMENT = 3  # the exit code; 1 is for no answer, and 2 for bad input
_SHOWN_TOL = 1e-6  # sets the digits that are printed when the method has no tolerance


@click.command()
@click.argument("job_file", metavar="JOB", type=PATH)
@format_option
@click.option(
    "--output",
    "-o",
    type=PATH,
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
    "--method",
    type=click.Choice(list(_METHODS), case_sensitive=False),
    help="How to price.  [default: dual-space]",
)
@click.option(
    "--check",
    is_flag=True,
    help="Put a simulated price, or that of --method, beside the dual-space one. Exits with "
    f"{_DISAGREEMENT} if they differ by more than their errors.",
)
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
@click.option(
    "--paths", type=int, help="Paths from each state, for monte-carlo.  [default: 200000]"
)
@click.option("--seed", type=int, help="Random seed, for monte-carlo.  [default: 0]")
@click.option("--steps", type=int, help="Time steps, for carr.  [default: 256 or more]")
@click.option("--dx", type=float, help="Step in log-spot, for carr.  [default: 8192 cells]")
def price(
    job_file: Path,
    format_name: str | None,
    output: Path | None,
    tol: float | None,
    greeks: bool,
    method: str | None,
    check: bool,
    **method_options: Any,
) -> None:
    """Price the contract in JOB, a TOML or JSON file.

    Prints the price for each state and spot, and an estimate that covers its error.
    """
    import numpy as np

    from rsw.cli.output import check_output, deliver
    from rsw.cli.table import price_formats
    from rsw.io.job import load_job
    from rsw.io.writers import save
    from rsw.pricing.entry import evaluate

    with plain_messages():
        job = load_job(job_file)
        if output is not None:
            check_output(output, format_name, [job_file], "nc")
        names = ["dual-space", method or "monte-carlo"] if check else [method or "dual-space"]
        methods = _methods(names, method_options)
        column = names[-1].replace("-", "_")
        with compile_notice():
            result = evaluate(job.model, job.contract, job.spot, tol, greeks, methods[0])
            if check:
                other = evaluate(job.model, job.contract, job.spot, None, False, methods[1])
                result = _beside(result, other, column)
        if result.shortfall:
            warnings.warn(result.shortfall.message, AccuracyWarning, stacklevel=1)

        if output is not None:
            save(result, output)
        else:
            scale = float(job.contract.tolerance_unit(np.array(job.spot)[:, None]).min())
            shown = result.attrs["tol"] if math.isfinite(result.attrs["tol"]) else _SHOWN_TOL
            formats = price_formats(shown, scale)
            formats |= {column: formats["price"], f"{column}_error": formats["error"]}
            deliver(result.columns(), formats, format_name, None)
        if check:
            _give_verdict(result, " and ".join(names))


def _methods(names: list[str], options: dict[str, Any]) -> list["Method"]:
    """Build the methods in use, and refuse an option that belongs to another."""
    if len(set(names)) < len(names):
        raise InputError(
            "--check compares dual-space with another method; leave out --method, or make it "
            "monte-carlo or carr"
        )
    given = {
        name: {key: options[key] for key in keys if options[key] is not None}
        for name, (_, keys) in _METHODS.items()
    }
    for name, own in given.items():
        if own and name not in names:
            key = next(iter(own))
            raise InputError(f"--{key} is for --method {name}; choose that, or leave out --{key}")
    return [getattr(rsw, _METHODS[name][0])(**given[name]) for name in names]


def _beside(result: "Labelled", other: "Labelled", column: str) -> "Labelled":
    """Add the other method's price and error, and whether the two errors span the gap."""
    import numpy as np

    price, error = other.arrays["price"], other.arrays["error"]
    agree = abs(result.arrays["price"] - price) <= result.arrays["error"] + error
    added = {column: price, f"{column}_error": error, "agree": np.where(agree, "yes", "no")}
    attrs = result.attrs | {"check": other.attrs["method"]}
    return dataclasses.replace(result, arrays=result.arrays | added, attrs=attrs)


def _give_verdict(result: "Labelled", names: str) -> None:
    agree = result.arrays["agree"] == "yes"
    if agree.all():
        click.echo(f"Check passed: {names} agree within their errors.", err=True)
        return
    click.echo(
        f"Check failed: {names} differ by more than their errors on {(~agree).sum()} of "
        f"{agree.size} prices. In a simulation, chance alone does that to about 1 price in 1,000; "
        "another --seed tells the two apart.",
        err=True,
    )
    raise click.exceptions.Exit(_DISAGREEMENT)
