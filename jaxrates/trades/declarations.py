"""How a product tells the trade reader of its types and of its own columns."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from jaxrates.market.conventions import ONCE
from jaxrates.trades.trade import NO_DATE, Trades

# Sets of the reader's own columns, for `TradeType.takes`.
PERIODS = "start tenor frequency stub roll roll_day month_end payment_lag"
FIXED_LEG = f"{PERIODS} fixed_rate strike payer fixed_frequency float_frequency"
COUPONS = "spread fixing lookback observation_shift lockout averaging"
EVERY_TYPE = "*"  # For `Column.types`.


def signs(positive: str, negative: str) -> dict[str, int]:
    return dict.fromkeys(positive.split(), 1) | dict.fromkeys(negative.split(), -1)


PAYS_FIXED = signs(
    "payer pay pays p pay_fixed pay_fix receive_float receive_floating rec_float",
    "receiver receive receives rec rcv r receive_fixed rec_fixed pay_float pay_floating",
)
RECEIVES = signs("receive rec r", "pay p")


class TradeType(NamedTuple):
    """A value of the column `type`. Its lists of names have spaces between them.

    Attributes:
        takes: The columns that it may fill, besides those that it needs, its product's own, and
            `id`, `type`, `index`, `currency`, `notional`, `side`, `position`, `end`, `day_count`.
        needs: Those that it must fill. Either of "end|tenor" will do.
        aliases: Other systems' names for it.
        sides: What `side` may say besides long and short, with each word's sign.
        option: Whether that sign gives `Trades.call`, rather than the sign of the notional.
        call: `Trades.call`, if no side gives it.
        strike: Whether its strike is a rate, a share of face value, or the spread that its product
            finds. A spread leaves `fixed_rate` and `price` to `Column.of`.
        starts: Its start if it has none: spot, the spot date of its expiry, or its expiry. A bond
            with a date of maturity was issued whole years before it, and has bonds' conventions.
        fixed_leg: Whether it has a swap's two legs, with the index's frequencies and payment lag.
        months: Otherwise, the months between its payments if it has no `frequency`.
        rate: What its floating rate is. A "constant maturity" is in `tenor`. A "term" rate is one
            fixing of a term index, which also gives the default end.
        implied: Whether a table with no `type` may be of this one.
    """

    name: str
    takes: str
    needs: str
    aliases: str = ""
    sides: Mapping[str, int] = {}
    option: bool = False
    call: bool = False
    strike: Literal["rate", "face", "spread"] = "rate"
    starts: Literal["spot", "forward", "expiry", "issue"] = "spot"
    fixed_leg: bool = False
    months: int = ONCE
    rate: Literal["index", "constant maturity", "term"] = "index"
    implied: bool = False


Kind: TypeAlias = Literal[
    "rate", "spread", "amount", "number", "days", "flag", "choice", "date", "text",
    "rates", "amounts", "dates",
]  # fmt: skip
_BLANKS = {"days": -1, "flag": False, "choice": "", "text": "", "date": NO_DATE}


class Column(NamedTuple):
    """A column of the trades table. A product lists its own in `Product.reads`.

    Attributes:
        kind: What a cell holds, and what a blank one is read as:
            - "rate", "spread": a decimal, from any unit. NaN.
            - "amount": money, with a scale such as mm. "number" may instead have a %. NaN.
            - "days": business days, and −1. "date": a day number, and `NO_DATE`.
            - "flag": true or false. "choice": a key of `choices`. "text": as written. "".
            - "rates", "amounts", "dates": an array, from entries with ; between. An empty one.
        names: Other headers that always mean it, so that a near miss of one is an error.
        loose: What other systems may call it. The first that a file has stands in for it.
        choices: The words that a cell may hold, each with its other spellings. A column of
            another kind than "choice" may have them too, and is blank where it holds one.
        types: The types that take it, if not all those of its product.
        fills: For a list, the column whose empty cells take its first entry.
        result: Whether it is no term of the other types, for which it only gets a warning.
    """

    name: str
    kind: Kind
    names: str = ""
    loose: str = ""
    choices: Mapping[str, str] = {}
    types: str = ""
    fills: str = ""
    result: bool = False

    def of(self, trades: Trades) -> np.ndarray:
        """Each trade's value. It is blank for a type that does not take the column."""
        if self.kind == "choice":
            return self.words(trades)
        return trades.own[self.name] if self.name in trades.own else self.blanks(len(trades.type))

    def is_in(self, trades: Trades) -> bool:
        """Whether their table has the column."""
        return self.name in trades.own or f"{self.name} words" in trades.own

    def words(self, trades: Trades) -> np.ndarray:
        """Each trade's key of `choices`, or ""."""
        return trades.own.get(f"{self.name} words", np.full(len(trades.type), ""))

    def blanks(self, count: int) -> np.ndarray:
        if self.kind not in ("rates", "amounts", "dates"):
            return np.full(count, _BLANKS.get(self.kind, np.nan))
        lists = np.empty(count, object)
        lists.fill(np.zeros(0, int if self.kind == "dates" else float))
        return lists


def lengths(lists: np.ndarray) -> np.ndarray:
    """How many entries each cell of a column of lists has."""
    return np.fromiter(map(len, lists), int, len(lists))
