"""Go through a quote sheet market by market, where a market is one date and side.

A fault in one is reported, the others go on, and the command then exits with 1.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from rsw import checks
from rsw.cli.output import deliver
from rsw.cli.reporting import compile_notice, progress_bar, tell
from rsw.errors import AccuracyWarning, ConvergenceError, InputError
from rsw.io.quote_rows import Options, Quote
from rsw.io.quotes import read_quotes
from rsw.io.writers import TEXT_WRITERS
from rsw.market.calibration import checked_smiles
from rsw.market.search import EmptySpace
from rsw.market.smile import Smile

Rows = list[dict[str, Any]]
Work = Callable[[str, list[Smile]], Rows]  # takes a market's name and its smiles

# In percent, which makes it vol points.
VOL_FORMAT = {"max_vol_error": ".3%", "candidates": "d"}


class Markets:
    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        """`options` are those of `quote_options`, but for the seed."""
        rest = dict(options)
        reading = Options(**{field.name: rest.pop(field.name) for field in fields(Options)})
        columns = {header: name or None for header, name in rest.pop("columns").items()}
        wanted = {label: rest.pop(label) for label in ("date", "side")}
        defaults = {name: value for name, value in rest.items() if value is not None}
        quotes = list(read_quotes(path, columns, reading, defaults))
        for label, value in wanted.items():
            quotes = quotes if value is None else _only(quotes, label, value)
        if not any(quote.smile for quote in quotes):
            raise InputError(f"{path}: {quotes[0].place}: {quotes[0].fault}")
        self._quotes: dict[tuple[str, str], list[Quote]] = {}
        for quote in quotes:
            self._quotes.setdefault((quote.date or "", quote.side or ""), []).append(quote)
        self._failed = False

    def __len__(self) -> int:
        return len(self._quotes)

    def run(self, work: Work, description: str) -> Rows:
        """The rows of `work` for each market, between its labels and its `status`."""
        rows: Rows = []
        with compile_notice(), progress_bar(len(self), description) as advance:
            for (date, side), quotes in self._quotes.items():
                found, notes = self._one(work, f"{date} {side}".strip(), quotes)
                status = "; ".join(notes) or "ok"
                rows += [{"date": date, "side": side, **row, "status": status} for row in found]
                advance(1)
        return rows

    def exit(self) -> None:
        click.get_current_context().exit(int(self._failed))

    def _one(self, work: Work, name: str, quotes: list[Quote]) -> tuple[Rows, list[str]]:
        notes = []
        for quote in quotes:
            if quote.fault:
                tell("Warning" if quote.smile else "Error", f"{quote.place}: {quote.fault}")
                notes.append(f"line {quote.line}: {quote.fault}")
                self._failed |= quote.smile is None
        if not (smiles := [quote.smile for quote in quotes if quote.smile]):
            return [{}], notes
        place = name or f"line {quotes[0].line}"
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                rows = work(name, checked_smiles(smiles))
        except (InputError, ConvergenceError) as error:
            if len(self) == 1 or isinstance(error, EmptySpace):
                raise
            tell("Error", f"{place}: {error}")
            self._failed = True
            return [{}], [*notes, str(error)]
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            tell("Warning", f"{place}: {message}")
            notes.append(message)
        return rows, notes


def show(
    rows: Rows, formats: Mapping[str, str], format_name: str | None, output: Path | None
) -> None:
    """Save or print the rows. Those of a market that failed have empty cells."""
    table = {name: [row.get(name) for row in rows] for name in max(rows, key=len)}
    if output is None and format_name not in TEXT_WRITERS:
        # The messages in `status` have gone to standard error already.
        table["status"] = ["ok" if status == "ok" else "flagged" for status in table["status"]]
        for name, values in table.items():
            if any(isinstance(value, str) for value in values):
                table[name] = [value or "" for value in values]
        table = {name: values for name, values in table.items() if set(values) != {""}}
    deliver(table, dict.fromkeys(table, "#.4g") | dict(formats), format_name, output)


def _only(quotes: list[Quote], label: str, value: str) -> list[Quote]:
    labels = [getattr(quote, label) or "" for quote in quotes]
    kept = [q for q, own in zip(quotes, labels, strict=True) if own.casefold() == value.casefold()]
    if not kept:
        known = [*filter(None, dict.fromkeys(labels))]
        fix = f"give one of {checks.show(known)}" if known else f"leave out --{label}"
        raise InputError(f"no row has the {label} {value!r}; {fix}")
    return kept
