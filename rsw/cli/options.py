"""The options that commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

# Paths are checked where they are opened, so the library and the command give one message.
PATH = click.Path(path_type=Path, readable=False)

Command = Callable[..., Any]


def either(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


def pairs(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Read a repeated NAME=VALUE option."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.rpartition("="))
        if not equals:
            raise click.BadParameter(f"{text!r} has no '='; write {option.metavar}")
        if name in found:
            raise click.BadParameter(f"{name!r} is given twice; keep one")
        found[name] = value
    return found


def _holidays(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        currency, equals, days = text.partition("=")
        if not equals:
            raise click.BadParameter(f"{text!r} has no '='; write such as EUR=2025-12-24")
        found.setdefault(currency.strip(), []).extend(days.split(","))
    return found


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


format_option = click.option(
    "--format",
    "format_name",
    type=either("table", "csv", "json"),
    help="What to print. CSV and JSON have full precision.  [default: table]",
)

holiday_option = click.option(
    "--holiday",
    "holidays",
    multiple=True,
    metavar="CCY=DATE",
    callback=_holidays,
    help="A holiday that the calendar lacks, as in EUR=2025-12-24. Repeatable.",
)

fit_options = together(
    click.option("--piecewise", is_flag=True, help="Fit a period for each tenor."),
    click.option("--gap", is_flag=True, help="Let the spot jump on entering the stressed state."),
    click.option(
        "--touches",
        type=PATH,
        metavar="TRADES",
        help="Also fit these: a sheet of trades, with a price for each.",
    ),
    holiday_option,
)

sheet_options = together(
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="HEADER=NAME",
        callback=pairs,
        help="What the column under HEADER holds. With no NAME it is left out. Repeatable.",
    ),
    click.option("--decimal", type=either(".", ","), help="The decimal mark, as in 1,234."),
    click.option("--encoding", help="A code page, such as cp1252."),
    click.option("--worksheet", help="Which one of a workbook's."),
    click.option("--range", "cell_range", metavar="A1:K30", help="One table among several."),
)

unit_options = together(
    click.option("--rate", type=float, help="As a decimal, if QUOTES has none."),
    click.option("--foreign-rate", type=float, help="As a decimal, if QUOTES has none."),
    click.option("--vol-unit", type=either("percent", "decimal"), help="Of the quoted vols."),
    click.option("--rate-unit", type=either("percent", "decimal"), help="Of the quoted rates."),
    click.option("--point-size", type=float, help="A forward point's worth, such as 0.0001."),
    click.option("--day-first/--month-first", "dayfirst", default=None, help="As in 01/02/2024."),
)

quote_options = together(
    click.option("--seed", type=int, default=0, help="Seed of the starts.  [default: 0]"),
    click.option("--date", help="Only this date, as in 2024-01-31."),
    click.option("--side", help="Only this side. Bids and asks give a mid, and spreads give both."),
    click.option("--pair", help="Only this pair, as in EURUSD; or the sheet's, if it names none."),
    click.option("--tenors", help="Only these, as in 3M, 1M,3M or 1W:1Y."),
    click.option(
        "--delta",
        type=either("spot", "forward", "spot_pa", "forward_pa"),
        help="The delta convention; _pa is premium-adjusted.  [default: spot, or on a "
        "market's dates the pair's usual one]",
    ),
    click.option(
        "--atm-type",
        type=either("delta_neutral", "forward"),
        help="The at-the-money strike.  [default: delta_neutral]",
    ),
    click.option(
        "--butterfly",
        type=either("market", "smile"),
        help="The broker's strangle, or the smile's butterfly.  [default: market]",
    ),
    click.option("--spot", type=float, help="If the sheet has none."),
    click.option("--tenor", help="Such as 3M, if the sheet has none."),
    click.option("--maturity", type=float, help="The same in years."),
    unit_options,
    sheet_options,
)
