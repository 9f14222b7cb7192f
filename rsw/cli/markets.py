"""Go through a quote sheet market by market, where a market is one pair, date and side.

A fault in one is reported, the others go on, and the command then exits with 1.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from rsw.cli.output import deliver
from rsw.cli.reporting import compile_notice, progress_bar, tell
from rsw.errors import AccuracyWarning, ConvergenceError, InputError
from rsw.io.quotes import read_quotes
from rsw.io.quotes.reader import Options
from rsw.io.quotes.smiles import Quote, built, with_label, with_tenors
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
        tenors = rest.pop("tenors")
        defaults = {name: value for name, value in rest.items() if value is not None}
        rows = read_quotes(path, columns, reading, defaults, wanted["side"])
        for label, value in wanted.items():
            rows = rows if value is None else with_label(rows, label, value)
        quotes = [built(row) for row in (rows if tenors is None else with_tenors(rows, tenors))]
        if not any(quote.smile for quote in quotes):
            raise InputError(f"{path}: {quotes[0].row.place}: {quotes[0].fault}")
        self.pairs = [*dict.fromkeys(quote.row.pair for quote in quotes if quote.row.pair)]
        if len(self.pairs) > 1 and "spot" in defaults:
            raise InputError(
                f"{path} has {', '.join(self.pairs)}; choose the pair of --spot with --pair"
            )
        # A pair is part of a market's name only where it tells markets apart.
        self._labels = ("pair", "date", "side") if len(self.pairs) > 1 else ("date", "side")
        self._quotes: dict[tuple[str, ...], list[Quote]] = {}
        for quote in quotes:
            key = tuple(getattr(quote.row, label) or "" for label in self._labels)
            self._quotes.setdefault(key, []).append(quote)
        self._failed = False

    def __len__(self) -> int:
        return len(self._quotes)

    def run(self, work: Work, description: str) -> Rows:
        """The rows of `work` for each market, between its labels and its `status`."""
        rows: Rows = []
        with compile_notice(), progress_bar(len(self), description) as advance:
            for key, quotes in self._quotes.items():
                found, notes = self._one(work, " ".join(filter(None, key)), quotes)
                status = "; ".join(notes) or "ok"
                labels = dict(zip(self._labels, key, strict=True))
                rows += [{**labels, **row, "status": status} for row in found]
                advance(1)
        return rows

    def exit(self) -> None:
        click.get_current_context().exit(int(self._failed))

    def _one(self, work: Work, name: str, quotes: list[Quote]) -> tuple[Rows, list[str]]:
        notes = []
        for quote in quotes:
            if quote.fault:
                tell("Warning" if quote.smile else "Error", f"{quote.row.place}: {quote.fault}")
                notes.append(f"line {quote.row.line}: {quote.fault}")
                self._failed |= quote.smile is None
        if not (smiles := [quote.smile for quote in quotes if quote.smile]):
            return [{}], notes
        place = name or f"line {quotes[0].row.line}"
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
