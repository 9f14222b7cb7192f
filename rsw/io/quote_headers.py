"""What the columns of a quote sheet mean."""

import difflib
import re
import warnings

from rsw.errors import AccuracyWarning
from rsw.io.headers import Column, Headers, squeezed


def _wing(names: str, size: int) -> str:
    delta = rf"(d|delta)?{size}(d|delta)?"
    return rf"({names}){delta}|{delta}({names})"


_RR, _BF = "rr|riskrev(ersal)?s?", "bf|bfly|fly|butterfly|str|strangle"
_RATE = "(interest|depo)?rate|ir|depo"
# Each field's spellings, in lower case and with nothing but letters and digits.
_SPELLINGS = {
    "date": "((trade|quote|valuation|pricing)?dates?)|asof(date)?|timestamp|datetime",
    "side": "side|bidask|bidoffer",
    "spot": "(fx)?spot(rate|price|ref)?|s0",
    "forward": "(outright)?(forward|fwd)(rate|price|outright)?|outright",
    "maturity": "maturity(years|yrs|y)?|t|tau|ttm|years|timetomaturity",
    "tenor": "tenor|term",
    "expiry": "(expiry|expiration)(date)?|maturitydate",
    "rate": f"(dom(estic)?)?({_RATE})|r|rd|rdom|ratedom(estic)?",
    "foreign_rate": f"(for(eign)?|fgn)({_RATE})|rf|rfor|ratefor(eign)?",
    "atm": "(atm|atthemoney)(vol|volatility|iv)?|volatm",
    "rr25": _wing(_RR, 25),
    "bf25": _wing(_BF, 25),
    "rr10": _wing(_RR, 10),
    "bf10": _wing(_BF, 10),
    "delta": "delta(type|convention)?",
    "atm_type": "atm(type|convention)",
    "butterfly": "(butterfly|bf|fly)(type|convention)|butterfly",
}
FIELDS = tuple(_SPELLINGS)
_TENOR = r"\d{1,2}[wmy]"
# A column that is left out although it looks like this would change the smile unnoticed.
_LIKE_A_QUOTE = re.compile(rf"^(\d+d?(elta)?)?({_RR}|{_BF})(\d|$)|^atm|fwd|forward|^\d+d?[cp]")


class QuoteHeaders(Headers):
    """A header may start or end with a tenor."""

    spellings = _SPELLINGS

    def columns(self, headers: list[str]) -> list[Column]:
        found = super().columns(headers)
        for header in filter(self.unexplained, headers):
            near = difflib.get_close_matches(squeezed(header), FIELDS, n=1, cutoff=0.8)
            if near or _LIKE_A_QUOTE.search(squeezed(header)):
                warnings.warn(
                    f"the column {header!r} is left out. Say what it is in columns (--column "
                    f"'HEADER={near[0] if near else 'NAME'}'), or map it to None to silence this",
                    AccuracyWarning,
                    stacklevel=2,
                )
        return found

    def _splits(self, key: str) -> list[tuple[str, str]]:
        ends = [end for n in (2, 3) for end in ((key[:-n], key[-n:]), (key[n:], key[:n]))]
        return [(key, ""), *((stem, tenor) for stem, tenor in ends if re.fullmatch(_TENOR, tenor))]
