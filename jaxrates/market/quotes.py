"""What a curve is made from: quotes of instruments, or a vendor's finished nodes."""

import re
from dataclasses import dataclass

from jaxrates.errors import InputError
from jaxrates.market.calendars import iso
from jaxrates.market.contracts import parse_code
from jaxrates.market.conventions import INDICES, Market


def is_future(name: str) -> bool:
    return name.strip().upper().startswith("SR") or parse_code(name) is not None


def is_date(name: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d", name.strip()))


@dataclass(frozen=True)
class CurveQuotes:
    """One day's numbers for one curve, and what their source says of them.

    Attributes:
        names: Swaps by tenor ("5Y") or by ISO end date, futures ("SR3U25"), FRAs ("6x12") and
            deposits ("6M deposit"). A finished curve has the tenors or dates of its nodes.
        values: Decimal rates, futures prices in points, or discount factors.
        kind: "quotes", or "zero" or "discount" for a finished curve.
        compounding, day_count: Those of zero rates, if they are known.
        date: The ISO date that the source states.
        index: The index that the source states, its family ("EURIBOR") or only its currency.
        zero_rates: The zero rates that stood beside discount factors, to check them against.
        suggested: An index or a currency that other words in the source name, and where they do.
    """

    names: tuple[str, ...]
    values: tuple[float, ...]
    kind: str = "quotes"
    compounding: str | None = None
    day_count: str | None = None
    date: str | None = None
    index: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    zero_rates: tuple[float, ...] | None = None
    suggested: tuple[str, str] | None = None

    @property
    def has_futures(self) -> bool:
        return any(map(is_future, self.names))

    def check(self, market: Market) -> list[str]:
        """Refuse another index's quotes, and warn of another date or of a sign of another index."""
        index, today = market.index, iso(market.today)
        ours = (None, index.name, index.name.rstrip("0123456789M"), index.currency)
        if self.index not in ours:
            raise InputError(
                f"The curve's quotes are of {self.index}, not of {index.name} (`index=`)."
            )
        warnings = []
        if self.date not in (None, today):
            warnings.append(
                f"The curve's quotes are dated {self.date}, but are used for {today} (`date=`)."
            )
        if self.suggested and self.suggested[0] not in ours and index.name in INDICES:
            name, where = self.suggested
            warnings.append(
                f"The curve's quotes may be of {name}, by {where}, but are used for {index.name} "
                "(`index=`)."
            )
        return warnings
