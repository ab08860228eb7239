"""Groups of options that several requests share. Each is named as the library's argument is."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Literal, TypeAlias

import typer

from jaxrates.app import forms
from jaxrates.app.request import Computation, Form, Request, Value, field, flag, option, within
from jaxrates.app.terminal import print_text

if TYPE_CHECKING:
    import pandas as pd

    from jaxrates.book import Book
    from jaxrates.io.tables.file import File
    from jaxrates.market.conventions import Index
    from jaxrates.market.quotes import CurveQuotes
    from jaxrates.study.evidence import Evidence

Curve: TypeAlias = "list[File] | CurveQuotes"
Unit = Literal["percent", "decimal", "bp"]
VolUnit = Literal["bp", "percent", "decimal", "bp-daily", "lognormal", "lognormal-decimal"]
Kernel = Literal["rl", "exponential", "tempered"]
Driver = Literal["brownian", "ou"]
Compounding = Literal["continuous", "simple", "annual", "semiannual", "quarterly", "monthly"]


class Reading(Request):
    date_order: Literal["dmy", "mdy"] | None = flag(
        "Whether 01/02/2024 has the day or month first."
    )


class Rates(Reading):
    unit: Unit | None = flag("Unit of the rates in the file.")


class Yields(Reading):
    quote: Literal["par", "zero"] | None = flag(
        "What the yields are: semi-annual par yields, or continuously compounded zero yields.",
        needs="history",
    )


class History(Yields):
    start: str | None = flag("The first date to use.", None, forms.DATE, "--from", "history")
    end: str | None = flag("The last date to use.", None, forms.DATE, "--to", "history")


class Plotted(Request):
    plot: Path | None = flag("Draw to a PNG, SVG or PDF file.", None, forms.PLOT)


class Calendar(Reading, Computation):
    """A job on SOFR, unless it is `Indexed`."""

    index: "Index | str" = "SOFR"
    holidays: list[str] = option(
        "Unscheduled holidays: no fixing, no payment.", [], forms.HOLIDAYS, "--holidays --holiday"
    )
    curve_unit: Unit | None = flag("Unit of the curves' rates.")

    def with_holidays(self, index: "Index | str") -> "Index":
        from jaxrates.market.conventions import as_index

        with within("holidays"):
            return as_index(index).with_holidays(*self.holidays)

    @property
    def overnight(self) -> "Index":
        return self.with_holidays(self.index)


class Indexed(Calendar):
    index: "Index | str" = option(
        "The overnight rate: SOFR, ESTR, SONIA, SARON, TONA, CORRA or AONIA, or the definition of "
        "one. A file that defines it is TOML or JSON.",
        "SOFR",
        forms.INDEX,
    )


class Day(Calendar):
    """One day's curve and past fixings."""

    date: str
    curve: Curve
    projection: "Mapping[Index, Curve]" = MappingProxyType({})
    projection_fixings: "Mapping[str, File]" = MappingProxyType({})
    fixings: "list[tuple[str | None, File]]" = option("Past fixings.", None, forms.FIXINGS)
    fixings_unit: Unit | None = flag("Unit of the fixings.")
    compounding: Compounding | None = flag("Of a curve's zero rates.")
    day_count: str | None = flag(
        "Of a curve's zero rates.", metavar="Act/365|Act/360|30/360|30U/360|30E/360|Act/Act"
    )

    @property
    def terms(self) -> "dict[Index, Curve]":
        """The curve of each term index."""
        return {self.with_holidays(index): curve for index, curve in self.projection.items()}

    @property
    def published(self) -> "list[tuple[str | None, File]]":
        return [*(self.fixings or ()), *self.projection_fixings.items()]

    @functools.cached_property
    def past(self) -> "dict[str, pd.Series]":
        """The fixings of each index that has a curve."""
        from jaxrates.io.inputs import load_fixings

        names = [index.name for index in (self.overnight, *self.terms)]
        reading = {"unit": self.fixings_unit, "date_order": self.date_order}
        return load_fixings(names, self.published, [*self.projection_fixings], **reading)

    def quotes(self, table: Curve, index: "Index") -> "CurveQuotes":
        from jaxrates.io.inputs import CurveOptions, read_curve_quotes

        reading = self.curve_unit, self.date_order, self.compounding, self.day_count
        return read_curve_quotes(table, index, CurveOptions("log-linear", *reading), self.date)


class Curves(Day, Indexed, Rates):
    """The same on any overnight rate, with the curves of term rates."""

    projection: "Mapping[Index, Curve]" = option(
        "Deposits, FRAs and swaps of a term rate, by its index: a name such as EURIBOR6M, or one "
        "that you define as for `index=`.",
        {},
        forms.PROJECTION,
    )
    indices: list[Value] = field(
        "Term rates of your own, for `projection=`.", [], Form(field="OwnIndices")
    )
    projection_fixings: "Mapping[str, File]" = field(
        "Past rates of each index in `projection=`.", {}, Form(field="FixingsByIndex")
    )
    labels: str | None = option(
        "Columns that are no terms of the trades, with commas between them.", max_length=2000
    )

    def book(self, trades: "File") -> "Book":
        from jaxrates.book import Book

        return Book(
            trades,
            date=self.date,
            index=self.overnight,
            indices=self.terms,
            fixings=self.past,
            unit=self.unit,
            fixings_unit="decimal",
            date_order=self.date_order,
            labels=self.labels,
        )


class Volatilities(Request):
    knots: Sequence[float] | None = option(
        "The years at which a piecewise σ steps. By default 0.25,2,5,10,20.", None, forms.KNOTS
    )
    vol_unit: VolUnit | None = flag(
        "Unit of the volatilities: normal in bp a year (the default), percent, decimals or bp a "
        "day, or lognormal in percent or in decimals."
    )


class OptionQuotes(Day, Volatilities):
    """One day's swaptions and caps."""

    swaptions: "pd.DataFrame | None" = option(
        "At-the-money volatilities, expiry by tenor.", None, forms.SWAPTIONS, needs="curve date"
    )
    caps: "pd.DataFrame | None" = option(
        "Cap volatilities, maturity by strike.", None, forms.CAPS, needs="curve date"
    )
    cap_clock: Literal["average", "last-fixing"] = option(
        "How long a cap's volatility acts on a caplet: to its start plus a third of its period, or "
        "to its last fixing.",
        "average",
    )
    all_strikes: bool = option(
        "Fit every cap, and not only those at the money.", False, needs="caps"
    )
    compare: bool = option("Also fit the standard models, which may widen the range.", False)

    def market(self, first: str = "", **more: Value) -> "Evidence":
        """The day's quotes as targets. The options are on the term index that is first."""
        from jaxrates.study.evidence import from_market

        terms = sorted(self.terms.items(), key=lambda item: item[0].name != first)
        return from_market(
            self.quotes(self.curve, self.overnight),
            self.date,
            self.overnight,
            projection={index: self.quotes(table, index) for index, table in terms},
            swaptions=self.swaptions,
            caps=self.caps,
            fixings=self.past.get(self.overnight.name),
            cap_clock=self.cap_clock,
            all_strikes=self.all_strikes,
            **more,
        )


class ModelChoice(Volatilities):
    """The model to fit. The fields' defaults, which only document, are the plain power law's."""

    kernel: Kernel | None = option("Of the first factor. By default rl.", default="rl")
    driver: Driver | None = option(
        "Of that factor: brownian, or ou in the recommended model.", default="brownian"
    )
    volatility: Literal["constant", "decaying", "piecewise"] | None = option(
        "Of every factor: constant, or piecewise in the model recommended for options.",
        default="constant",
    )
    factors: int | None = option(
        "By default 1. Any others are Hull-White's.", default=1, ge=1, le=2
    )
    fixed: dict[str, float] = option("Parameters to hold.", {}, forms.VALUES, "--fix")
    bounds: dict[str, tuple[float, float]] = flag(
        "Bounds of parameters.", {}, forms.BOUNDS, "--bound"
    )
    priors: dict[str, tuple[float, float]] = option(
        "A parameter's centre, and the distance from it that costs as much as 1 bp of error.",
        {},
        forms.PRIORS,
        "--prior",
    )
    robust: bool = option("Let errors beyond 5 bp, such as bad marks, count for less.", False)

    @property
    def parts(self) -> dict[str, Value]:
        """Those of the model that were named."""
        names = "kernel", "driver", "volatility", "factors"
        return {name: x for name in names if (x := getattr(self, name)) is not None}


def finish_fit(converged: bool, out: Path | None) -> None:
    if not converged:
        unsaved = f", so {out} was not written" if out else ""
        print_text(f"Error: the fit did not converge{unsaved}.", stderr=True)
        raise typer.Exit(1)
