"""A book of dated trades, and all that can be asked of it."""

from __future__ import annotations  # keeps the signatures in help() short

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, Unpack
from warnings import warn

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxrates.book import explanation, scenarios, tables
from jaxrates.book.holdings import Holdings, MarketArguments
from jaxrates.book.scenarios import ValueAtRisk
from jaxrates.book.valuation import Valuation, summed
from jaxrates.errors import InputError, renamed
from jaxrates.io.inputs import Fixings, ModelSource, QuoteSource, Remarks, load_fixings, markets_of
from jaxrates.io.readers.trades import read_trades
from jaxrates.io.tables.file import File, as_file
from jaxrates.io.tables.sources import Source
from jaxrates.market.conventions import INDICES, Index, IndexLike, Market, as_index
from jaxrates.market.history import YieldHistory
from jaxrates.model.curves import Curve
from jaxrates.numerics.arrays import Numbers
from jaxrates.numerics.blocks import take
from jaxrates.text import quoted
from jaxrates.trades.terms import doubtful_terms
from jaxrates.trades.trade import Trades
from jaxrates.trades.value import ResolvedBook

Quotes: TypeAlias = QuoteSource | Curve | None
MOST_FAULTS = 1000  # Lines in one error. The rest are counted.


class Book:
    """Trades read and resolved against calendars and fixings once, to be priced many times.

    A method that returns a DataFrame issues its warnings, and keeps them and its notes in `attrs`.

    Args:
        trades: A CSV or xlsx file, or a DataFrame, with the columns `id`, `type` and those that
            each type needs. The column `index` puts a trade on another rate, such as EURIBOR6M.
        date: The valuation date.
        index: The overnight rate that discounts: a name such as "SOFR" or "ESTR", or an `Index`.
        fixings: Past rates: one table, or a mapping of tables by the name of their index. The
            valuation date's own fixing is used if it is there.
        holidays: Unscheduled holidays, as ISO text or dates.
        indices: Indices of your own that the column `index` may name.
        unit, fixings_unit: "percent", "decimal" or "bp", for a table that does not say.
        date_order: "dmy" or "mdy", for dates that do not show it.
        sheet, header_row, columns, encoding: For the trades' file, if they cannot be told: its
            sheet, the header's line from 1, the columns to use or a mapping that renames them,
            and an encoding such as "cp1251".
        labels: Columns that are no terms of the trades, besides known ones such as `desk`.

    Raises:
        InputError: With the line and column of every bad row.

    Example:
        >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
        >>> book = jxr.Book(trades.assign(notional=1e6, fixed_rate="ATM"), date="2025-06-10")
        >>> round(book.price({"1Y": 0.04, "2Y": 0.038}, risk=True).deltas["2Y"])
        192
    """

    def __init__(
        self,
        trades: Source,
        *,
        date: Any,
        index: IndexLike = "SOFR",
        fixings: Fixings = None,
        holidays: Iterable[Any] = (),
        indices: Iterable[IndexLike] = (),
        unit: str | None = None,
        fixings_unit: str | None = None,
        date_order: str | None = None,
        sheet: str | None = None,
        header_row: int | None = None,
        columns: str | Sequence[str] | Mapping[str, str] | None = None,
        encoding: str | None = None,
        labels: str | Sequence[str] | None = None,
    ) -> None:
        own, known = _indices(index, indices, holidays)
        if own.is_term:
            raise InputError(
                f"`index=` is the overnight rate that discounts, which {own.name} is not. Name "
                f"{own.name} in the trades' column 'index', and give its curve (`projection=`)."
            )
        file = as_file(
            trades, sheet=sheet, header_row=header_row, columns=columns, encoding=encoding
        )
        reading = {"unit": unit, "date_order": date_order}
        terms, used, table = read_trades(file, Market(date, own), known, labels=labels, **reading)
        remarks, reading["unit"] = Remarks(table), fixings_unit
        rates = load_fixings([each.name for each in used], fixings, [*known], **reading)
        markets = markets_of(date, used, rates, remarks)
        book = ResolvedBook(markets, take(terms, ~table.faults.rows), table.report)
        # A `File` comes from `price` or a command, where a projection's key defines an index.
        defines = "projection" if isinstance(trades, File) else "indices"
        renamed(table.faults.raise_if_any, projection=defines)(MOST_FAULTS)
        inferred = np.where(table.inferred, terms.strike, np.nan)
        self._held = Holdings(book, table.ids, table.labels, inferred, remarks, date_order, rates)
        remarks.warnings += self._held.worded(doubtful_terms(markets, terms) | book.doubts)

    def price(
        self,
        curve: QuoteSource | Curve | None = None,
        *,
        projection: Mapping[Any, QuoteSource | Curve] | None = None,
        model: ModelSource = None,
        risk: bool | Literal["trade"] = False,
        gamma: bool = False,
        n_paths: int = 0,
        interpolation: str = "log-linear",
        curve_unit: str | None = None,
        compounding: str | None = None,
        day_count: str | None = None,
    ) -> Valuation:
        """Value each trade.

        Args:
            curve: The discount curve: what `build_curve` takes, or a `Curve` whose time zero is
                the valuation date. It replaces the model's curve.
            projection: The same for each other index of the trades, as in `{"EURIBOR6M": file}`.
                Its basis to the discount curve is deterministic.
            model: A model or a saved one. Without it there is no convexity, and no options.
            risk: Also give the book's deltas and Greeks and, if it is "trade", each trade's.
            gamma: Also give the book's second derivatives in the quotes.
            n_paths: Paths that refine the lattice of a Bermudan or a cancellable swap, under a
                model with memory. The error falls as the inverse of their square root.
            interpolation: "log-linear" or "cubic", for curves that are made here.
            curve_unit: The unit of the curves' rates, for a table that does not say.
            compounding, day_count: Those of a table of zero rates, as in `build_curve`.

        Returns:
            Each trade's value, rate or price, and convexity, in the book's currency and decimals.
        """
        if isinstance(risk, str) and risk != "trade":
            raise InputError(f'`risk=` is True, False or "trade", got {quoted(risk)}.')
        marked, remarks = self._held.mark(
            curve,
            bool(risk),
            projection=projection,
            model=model,
            interpolation=interpolation,
            curve_unit=curve_unit,
            compounding=compounding,
            day_count=day_count,
            n_paths=n_paths,
        )
        return tables.valuation(self._held, marked, remarks, risk, gamma)

    def function(
        self, curve: Quotes = None, **market: Unpack[MarketArguments]
    ) -> tuple[Callable[..., Array], Array]:
        """The book as a pure function, for `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

        Any strike at the money is struck once, on this market.

        Args:
            curve, market: The base market, as in `price`: `model=`, `projection=` and the rest.

        Returns:
            `value` and the base market's `quotes`. `value(quotes, model)` builds the curves and
            gives each trade's value. Quotes are decimals in the order of `deltas`, and a future's
            is its rate. A value is NaN where no curve reprices them.

        Example:
            >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
            >>> book = jxr.Book(trades.assign(notional=1e6, fixed_rate="ATM"), date="2025-06-10")
            >>> value, quotes = book.function({"1Y": 0.04, "2Y": 0.038})
            >>> round(float(value(quotes + 0.01)[0]))
            18906
        """
        marked, remarks = self._held.mark(curve, False, **market)
        self._issue(remarks)
        return marked.function(), jax.device_put(marked.quotes)

    def frozen(self, curve: Quotes = None, **market: Unpack[MarketArguments]) -> Book:
        """The same book with its strikes at the money struck for good, to price on other markets.

        Args:
            curve, market: The market to strike them on, as in `price`.

        Returns:
            A book of the same date. `price` on the first strikes them anew each time.
        """
        marked, remarks = self._held.mark(curve, False, **market)
        self._issue(remarks)
        frozen = copy.copy(self)
        frozen._held = self._held.struck(marked)
        return frozen

    def scenarios(
        self,
        curve: Quotes,
        shifts: Source | Numbers,
        *,
        progress: bool = True,
        **market: Unpack[MarketArguments],
    ) -> pd.DataFrame:
        """Each trade's profit if the quotes moved at once, by full revaluation.

        Args:
            curve, market: The base market, as in `price`. Strikes at the money are struck on it.
            shifts: Moves in basis points, with a row for each scenario. An array has a column for
                each quote, in the order of `deltas`. A DataFrame or a file names the quotes that
                move, and its index or its first column may name the scenarios. Its column `all`
                adds a move to every quote.
            progress: Whether a long run shows a progress bar, in a terminal or a notebook.

        Returns:
            A table of scenarios × ids.

        Example:
            >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
            >>> book = jxr.Book(trades.assign(notional=1e6, fixed_rate="ATM"), date="2025-06-10")
            >>> pnl = book.scenarios({"1Y": 0.04, "2Y": 0.038}, [[0, 1], [100, 100]])
            >>> pnl["a"].round().tolist()
            [192.0, 18906.0]
        """
        marked, remarks = self._held.mark(curve, False, **market)
        moves = scenarios.read_shifts(shifts, marked, remarks)
        return self._with(remarks, scenarios.profits(self._held, marked, moves, progress))

    def value_at_risk(
        self,
        curve: Quotes,
        history: YieldHistory | Source,
        *,
        level: float = 0.99,
        horizon: int = 1,
        progress: bool = True,
        **market: Unpack[MarketArguments],
    ) -> ValueAtRisk:
        """Historical value at risk and expected shortfall, with the model held.

        Args:
            curve, market, progress: As in `scenarios`.
            history: Past curves, or what `read_history` takes. Each change up to the valuation
                date is a scenario, interpolated in maturity and applied to every curve.
            level: The confidence, such as 0.99.
            horizon: The rows of the history that a change spans. Longer ones overlap.

        Returns:
            `var` and `shortfall` as positive losses, and the `pnl` behind them.
        """
        marked, remarks = self._held.mark(curve, False, **market)
        return scenarios.historical(self._held, marked, remarks, history, level, horizon, progress)

    def cashflows(self, curve: Quotes = None, **market: Unpack[MarketArguments]) -> pd.DataFrame:
        """The payments after today, with their accrued interest. A right to exercise has none.

        Args:
            curve, market: As in `price`.

        Returns:
            A row for each: `id`, `leg`, `start`, `end`, `payment`, `notional`, the expected `rate`
            and `amount`, `discount`, `pv` and `accrued`. What is received is positive.
        """
        marked, remarks = self._held.mark(curve, False, **market)
        return self._with(remarks, tables.cashflows(self._held, marked))

    def hedge(self, curve: Quotes = None, **market: Unpack[MarketArguments]) -> pd.DataFrame:
        """The amounts of the quoted instruments, traded at their quotes, that cancel the deltas.

        Args:
            curve, market: As in `price`. The curves must be built from quotes.

        Returns:
            By quote: the book's `delta`, and the `notional` on which to pay fixed or the number
            of futures `contracts` to buy. A negative one is received or sold.
        """
        marked, remarks = self._held.mark(curve, True, **market)
        return self._with(remarks, tables.hedge(self._held, marked))

    def explain(
        self,
        curve: Quotes,
        later_curve: Quotes,
        *,
        later_date: Any,
        later_model: ModelSource = None,
        later_projection: Mapping[Any, QuoteSource | Curve] | None = None,
        **market: Unpack[MarketArguments],
    ) -> pd.DataFrame:
        """Each trade's profit from the book's date to a later one, by its causes.

        The terms are frozen on the first market. The book's `fixings` must reach the later date.

        Args:
            curve, market: The first market, as in `price`.
            later_date, later_curve, later_projection: The second, with the same instruments.
            later_model: Its model, if that has changed.

        Returns:
            By id: the `start` and `end` values, the `cash` received between them, and the `pnl`,
            which is end − start + cash. That is the sum of `carry` (time passes, with its
            fixings, on the first quotes), `delta` and `gamma` (the quotes move), `model` (then
            the model changes) and `residual`.
        """
        later = later_date, later_curve, later_projection, later_model
        return self._with(*explanation.explain(self._held, curve, market, *later))

    def by(self, table: pd.DataFrame, *labels: str) -> pd.DataFrame:
        """Any results by trade, summed by label.

        Args:
            table: A row for each trade, in the book's order: `explain`'s, or `scenarios(...).T`.
            labels: "type", or labels of the trades such as "desk". A blank is a label too.

        Returns:
            A row for each label, with the table's columns.
        """
        if not np.array_equal(table.index, self._held.ids):
            raise InputError("The table's index must be the book's ids, in the book's order.")
        return summed(table, self._held.described(), labels)

    def terms(self, id: str) -> tuple[Market, Trades]:
        """One trade as it was read, for targets that are built on it.

        Args:
            id: The trade's id.

        Returns:
            Its index on the valuation date, and its terms as arrays of one entry.
        """
        if len(rows := np.flatnonzero(self._held.ids == str(id))) != 1:
            raise InputError(f"The book has {len(rows)} trades with the id {quoted(id)}, not one.")
        book = self._held.book
        return book.markets[book.trades.market[rows[0]]], take(book.trades, rows)

    def _with(self, remarks: Remarks, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs |= remarks.fields()
        self._issue(remarks, 4)
        return table

    def _issue(self, remarks: Remarks, depth: int = 3) -> None:
        for doubt in remarks.fields()["warnings"]:
            warn(doubt, stacklevel=depth)


class QuietBook(Book):
    """For a caller that reports the warnings in each table's `attrs` itself."""

    def _issue(self, remarks: Remarks, depth: int = 3) -> None:
        pass


def _indices(
    index: IndexLike, more: Iterable[IndexLike], holidays: Iterable[Any]
) -> tuple[Index, dict[str, Index]]:
    """The book's index, and all that its trades may name. One calendar has one set of holidays."""
    added = (
        [holidays] if isinstance(holidays, str) or not isinstance(holidays, Iterable) else holidays
    )
    own = as_index(index).with_holidays(*added)
    if isinstance(more, str | Index) or (isinstance(more, Mapping) and "name" in more):
        more = [more]
    known = INDICES | {each.name: each for each in map(as_index, more)}
    return own, {
        name: each.with_holidays(*own.holidays) if each.calendar == own.calendar else each
        for name, each in known.items()
    }
