"""Books of SOFR swaps and swaptions with their risk, beside QuantLib's bump and reprice."""

import warnings

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jxr
from benchmarks.harness import Case, Peer, flows_floor
from jaxrates.book import Book, price
from tests.release import books

DATE = "2025-06-10"
MONTHS = [3, 6, 9, 12, 15, 18, 21, *(12 * n for n in (*range(2, 11), 12, 15, 20, 25, 30, 40, 50))]
RATES = [0.036 + 0.006 * np.exp(-months / 18) - 1e-5 * abs(months - 180) / 2 for months in MONTHS]
QUOTES = {f"{months}M": rate for months, rate in zip(MONTHS, RATES, strict=True)}
BUMP = 1e-7


def made_up_swaps(count):
    """Swaps of 1 to 30 years that start on any business day of the next two years."""
    random, calendar = np.random.default_rng(0), ql.Sofr().fixingCalendar()
    today = ql.DateParser.parseISO(DATE)
    days = [day.ISO() for day in calendar.businessDayList(today + 2, today + 730)]
    return pd.DataFrame(
        {
            "id": [f"swap-{n}" for n in range(count)],
            "type": "swap",
            "start": random.choice(days, count),
            "tenor": [f"{years}Y" for years in random.integers(1, 31, count)],
            "notional": random.integers(1, 100, count) * random.choice([-1e6, 1e6], count),
            "fixed_rate": random.integers(250, 450, count) / 1e4,
        }
    )


class QuantLibBook:
    """The same curve and swaps, with telescoped value dates, which are QuantLib's quickest."""

    def __init__(self):
        today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(DATE)
        self.quotes = [ql.SimpleQuote(rate) for rate in RATES]
        new_york = ql.UnitedStates(ql.UnitedStates.FederalReserve)
        terms = {"telescopicValueDates": True, "paymentLag": 2, "paymentCalendar": new_york}
        legs = {"fixedCalendar": new_york, "overnightCalendar": new_york, **terms}
        helpers = [
            ql.OISRateHelper(2, ql.Period(n, ql.Months), ql.QuoteHandle(quote), ql.Sofr(), **legs)
            for n, quote in zip(MONTHS, self.quotes, strict=True)
        ]
        curve = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
        self.index = ql.Sofr(ql.YieldTermStructureHandle(curve))
        self.terms = terms | {"calendar": new_york}

    def build(self, trades):
        return [
            ql.MakeOIS(
                ql.Period(trade.tenor),
                self.index,
                trade.fixed_rate,
                effectiveDate=ql.DateParser.parseISO(trade.start),
                nominal=trade.notional,
                **self.terms,
            )
            for trade in trades.itertuples()
        ]

    def deltas(self, swaps):
        base, deltas = sum(swap.NPV() for swap in swaps), []
        for quote, rate in zip(self.quotes, RATES, strict=True):
            quote.setValue(rate + BUMP)
            deltas.append((sum(swap.NPV() for swap in swaps) - base) * 1e-4 / BUMP)
            quote.setValue(rate)
        return np.array(deltas)

    def total(self, swaps, shifts):
        """Under moves of the quotes in basis points."""
        for quote, rate, shift in zip(self.quotes, RATES, shifts, strict=True):
            quote.setValue(rate + shift / 1e4)
        return sum(swap.NPV() for swap in swaps)

    def gamma(self, swaps):
        """By central differences of a basis point, with two more prices for each pair of quotes."""
        unit = np.eye(len(RATES))
        base, bends = self.total(swaps, 0 * unit[0]), np.zeros_like(unit)
        for i, j in zip(*np.triu_indices(len(unit)), strict=True):
            shift = np.maximum(unit[i], unit[j])
            bends[i, j] = bends[j, i] = (
                self.total(swaps, shift) + self.total(swaps, -shift) - 2 * base
            )
        own = np.diag(bends)
        return np.where(unit, bends, (bends - own - own[:, None]) / 2)


def relative_error(ours, theirs):
    return np.abs(np.subtract(ours, theirs)).max() / np.abs(theirs).max()


def deltas():
    trades, peer = made_up_swaps(1000), QuantLibBook()
    book, swaps = Book(trades, date=DATE), peer.build(trades)
    return Case(
        f"1,000 swaps with deltas to {len(MONTHS)} quotes, the curve's build included",
        lambda: book.price(QUOTES, risk=True).deltas.to_numpy(),
        [Peer("QuantLib, bump and reprice", lambda: peer.deltas(swaps), relative_error, 1e-4)],
        flows_floor(int(trades.tenor.str[:-1].astype(int).sum()), "for each period"),
        repeats=5,
    )


def gamma():
    trades, peer = made_up_swaps(1000), QuantLibBook()
    book, swaps = Book(trades, date=DATE), peer.build(trades)
    return Case(
        f"the {len(MONTHS)} × {len(MONTHS)} gamma of those swaps",
        lambda: book.price(QUOTES, gamma=True).gamma.to_numpy(),
        [Peer("QuantLib, bump and reprice", lambda: peer.gamma(swaps), relative_error, 1e-3)],
        repeats=1,
    )


def shifts(count, quotes):
    random = np.random.default_rng(0)
    return random.normal(0, 5, (count, 1)) + random.normal(0, 1, (count, quotes))


def scenarios():
    trades, peer, moves = made_up_swaps(1000), QuantLibBook(), shifts(500, len(MONTHS))
    book, swaps = Book(trades, date=DATE), peer.build(trades)

    def theirs():
        totals = [peer.total(swaps, move) for move in (0 * moves[0], *moves[:19])]
        return np.array(totals[1:]) - totals[0]

    def error(ours, theirs):
        return relative_error(ours[: len(theirs)], theirs)

    return Case(
        "500 scenarios of those swaps",
        lambda: book.scenarios(QUOTES, moves).to_numpy().sum(axis=1),
        [Peer("QuantLib, reprice", theirs, error, 1e-8, share=20 / 501)],
        repeats=3,
    )


def by_trade():
    _, book, market = books.mixed()
    whole = Peer(
        "the book's deltas", lambda: book.price(**market, risk=True).deltas, relative_error, 1e-9
    )
    return Case(
        "deltas and Greeks by trade, for 200 trades of every kind",
        lambda: book.price(**market, risk="trade").trade_deltas.sum(),
        [whole],
        repeats=3,
    )


def many_scenarios():
    table, _, market = books.mixed(callables=False)
    table = table.sample(10_000, replace=True, random_state=0).assign(id=range(10_000))
    dated = (table["type"] == "swap") & table["start"].notna()
    later = pd.to_timedelta(np.random.default_rng(0).integers(0, 365, dated.sum()), "D")
    table.loc[dated, "start"] = (pd.to_datetime(table["start"][dated]) + later).astype(str).array
    book = Book(table, date=books.TODAY, fixings=books.FIXINGS)
    moves = shifts(1000, len(market["curve"]))
    warnings.filterwarnings("ignore", "With one factor")
    return Case(
        "10,000 trades of every kind but callables, in 1,000 scenarios",
        lambda: book.scenarios(market["curve"], moves, model=market["model"]).shape,
        repeats=1,
    )


def building():
    trades, peer = made_up_swaps(1000), QuantLibBook()

    def error(book, swaps):
        return relative_error(book.price(QUOTES).trades["pv"], [swap.NPV() for swap in swaps])

    return Case(
        "building a book of 1,000 swaps from a DataFrame",
        lambda: Book(trades, date=DATE),
        [Peer("QuantLib, MakeOIS", lambda: peer.build(trades), error, 1e-9)],
        repeats=5,
    )


def with_greeks(count):
    trades = made_up_swaps(count)
    model = jxr.Model(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01), jxr.FlatCurve(0.04))
    return Case(
        f"{count:,} swaps read, built and priced with deltas and rough Greeks",
        lambda: price(trades, QUOTES, date=DATE, model=model, risk=True).total,
        repeats=3,
    )


def book_10_000():
    return with_greeks(10_000)


def book_100_000():
    return with_greeks(100_000)


def swaptions(count):
    random, model = np.random.default_rng(0), jxr.recommended_model(jxr.FlatCurve(0.04))
    expiry, tenor = (random.integers(1, most, count) for most in (21, 31))
    terms = {"expiry": [f"{n}Y" for n in expiry], "tenor": [f"{n}Y" for n in tenor]}
    trades = pd.DataFrame({"id": range(count), "type": "swaption", **terms})
    book = Book(trades.assign(notional=1e6, strike="3.5%"), date=DATE)
    return Case(
        f"{count:,} swaptions with deltas and the recommended model's Greeks",
        lambda: book.price(QUOTES, model=model, risk=True).total,
        floor=flows_floor(int(np.sum(tenor + 1)), "for each cash flow"),
        repeats=5,
    )


def swaptions_500():
    return swaptions(500)


def swaptions_5_000():
    return swaptions(5_000)
