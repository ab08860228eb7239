"""Annual Bermudan swaptions beside QuantLib's finite differences.

QuantLib runs on its default grids, where it is no more accurate than we are: see `ACCURACY`. To
match our accuracy it would need finer grids, so the ratios here err in its favour.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jxr
from benchmarks.harness import Case, Peer

DATE, RATE = "2025-06-02", 0.04
CURVE = jxr.FlatCurve(RATE)
DAYS = ql.Actual365Fixed()  # Its engines are several times slower under `SimpleDayCounter`.
HULL_WHITE = {"alpha": 0.04, "sigma": 0.012}
G2 = {"alpha_1": 0.5, "sigma_1": 0.02, "alpha_2": 0.04, "sigma_2": 0.012, "rho_12": -0.8}
QUOTES = {f"{n}Y": 0.042 - 0.005 * np.exp(-n / 4) for n in (*range(1, 11), 12, 15, 20, 25, 30)}
BUMP = 1e-5
# How far apart the two prices may be, on unit notional. Nearly all of it is QuantLib's error, as
# tests/simulation/test_bermudans.py finds ours within 5e-6 of a brute-force value.
ACCURACY = {"Hull-White": 5e-5, "G2++": 3e-4}


def hull_white() -> jxr.Model:
    return jxr.Model(jxr.Exponential(HULL_WHITE["alpha"]), jxr.Brownian(HULL_WHITE["sigma"]), CURVE)


def g2() -> jxr.Model:
    factors = [(jxr.Exponential(G2[f"alpha_{k}"]), jxr.Brownian(G2[f"sigma_{k}"])) for k in (1, 2)]
    return jxr.Model.multifactor(factors, [[1, G2["rho_12"]], [G2["rho_12"], 1]], CURVE)


def hull_white_engine(curve: Any, parameters: dict[str, float] = HULL_WHITE) -> Any:
    return ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve, *parameters.values()))


def g2_engine(curve: Any) -> Any:
    return ql.FdG2SwaptionEngine(ql.G2(curve, *G2.values()))


def quantlib_option(index: Any, years: int) -> Any:
    """The right to pay `RATE` for what is left of `years` periods, from the end of the first."""
    today, calendar = ql.Settings.instance().evaluationDate, index.fixingCalendar()
    dates = [calendar.advance(today, index.tenor() * n) for n in range(1, years + 1)]
    periods = ql.Schedule(dates)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, periods, RATE, DAYS, periods, index, 0, DAYS)
    return ql.Swaption(swap, ql.BermudanExercise(dates[:-1]))


def annual_index(year: str, calendar: Any, curve: Any) -> Any:
    terms = ql.GBPCurrency(), calendar, ql.ModifiedFollowing, False, DAYS, curve
    return ql.IborIndex("annual", ql.Period(year), 0, *terms)


def on_a_flat_curve(engine: Callable[[Any], Any], years: int) -> Callable[[], float]:
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(DATE)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, DAYS))
    option = quantlib_option(annual_index("365D", ql.NullCalendar(), curve), years)
    option.setPricingEngine(engine(curve))

    def run() -> float:
        option.recalculate()
        return option.NPV()

    return run


def terms(years: int) -> tuple[Any, ...]:
    return np.arange(1.0, years), np.arange(2.0, years + 1), RATE


def markov(name: str, model: jxr.Model, engine: Any, years: int) -> Case:
    peer = Peer(
        "QuantLib, finite differences",
        on_a_flat_curve(engine, years),
        lambda ours, theirs: abs(ours - theirs),
        ACCURACY[name],
    )
    return Case(
        f"{years}-year Bermudan, {name}",
        lambda: jxr.bermudan(model, *terms(years)),
        [peer],
        repeats=3,
    )


def recommended(years: int) -> Case:
    model = jxr.recommended_model(CURVE)

    def error(*_: Any) -> float:
        """The models differ, so the check is that our own error is within Hull-White's limit."""
        report = jxr.bermudan_report(model, *terms(years))
        return float(report.gap + 2 * report.stderr)

    run = on_a_flat_curve(g2_engine, years)
    return Case(
        f"{years}-year Bermudan, recommended model",
        lambda: jxr.bermudan(model, *terms(years)),
        [Peer("QuantLib's G2++", run, error, ACCURACY["Hull-White"])],
        repeats=3,
    )


class QuantLibRisk:
    """The option on a curve built from `QUOTES`, with the conventions of SONIA's swaps."""

    def __init__(self, years: int) -> None:
        today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(DATE)
        london, self.curve = ql.UnitedKingdom(), ql.RelinkableYieldTermStructureHandle()
        index = annual_index("1Y", london, self.curve)
        self.quotes = [ql.SimpleQuote(rate) for rate in QUOTES.values()]
        legs = london, ql.Annual, ql.ModifiedFollowing, DAYS, index
        helpers = [
            ql.SwapRateHelper(ql.QuoteHandle(quote), ql.Period(tenor), *legs)
            for tenor, quote in zip(QUOTES, self.quotes, strict=True)
        ]
        self.curve.linkTo(ql.PiecewiseLogLinearDiscount(today, helpers, DAYS))
        self.curve.enableExtrapolation()
        self.option = quantlib_option(index, years)

    def price(self, engine: Any) -> float:
        self.option.setPricingEngine(engine)
        return self.option.NPV()

    def hull_white_slopes(self) -> np.ndarray:
        """One-sided derivatives in each quote, in α and in σ."""
        base, moved = self.price(hull_white_engine(self.curve)), []
        for quote, rate in zip(self.quotes, QUOTES.values(), strict=True):
            quote.setValue(rate + BUMP)
            moved.append(self.option.NPV())
            quote.setValue(rate)
        for name, value in HULL_WHITE.items():
            bumped = HULL_WHITE | {name: value + BUMP}
            moved.append(self.price(hull_white_engine(self.curve, bumped)))
        return (np.array(moved) - base) / BUMP


def our_slopes(model: jxr.Model, years: int) -> Callable[[], np.ndarray]:
    trade = {"id": "a", "type": "bermudan", "expiry": "1Y", "end": f"{2025 + years}{DATE[4:]}"}
    trades = pd.DataFrame([trade | {"strike": RATE, "notional": 1.0}])
    book = jxr.Book(trades, date=DATE, index="SONIA", unit="decimal")

    def run() -> np.ndarray:
        found = book.price(QUOTES, model=model, risk=True)
        return np.hstack([1e4 * found.deltas, *found.greeks.values()])

    return run


def risk(years: int) -> Case:
    def error(ours: np.ndarray, theirs: np.ndarray) -> float:
        return np.abs(ours - theirs).max() / np.abs(theirs).max()

    peer = QuantLibRisk(years).hull_white_slopes
    return Case(
        f"dated {years}-year Bermudan with {len(QUOTES)} deltas and Hull-White Greeks",
        our_slopes(hull_white(), years),
        [Peer("QuantLib, bump and reprice", peer, error, 0.01)],
        repeats=3,
    )


def recommended_risk() -> Case:
    peer, count = QuantLibRisk(10), len(QUOTES)
    deltas = our_slopes(hull_white(), 10)

    def error(ours: np.ndarray, _: float) -> float:
        """The models differ, so the check is that the total delta is near Hull-White's."""
        return abs(ours[:count].sum() / deltas()[:count].sum() - 1)

    # QuantLib prices once here, and would do so again for each quote and each of its parameters.
    name, share = "QuantLib's G2++, bump and reprice", 1 / (1 + count + len(G2))
    return Case(
        f"dated 10-year Bermudan with {count} deltas and the recommended model's Greeks",
        our_slopes(jxr.recommended_model(CURVE), 10),
        [Peer(name, lambda: peer.price(g2_engine(peer.curve)), error, 0.1, share)],
        repeats=3,
    )


def hull_white_10() -> Case:
    return markov("Hull-White", hull_white(), hull_white_engine, 10)


def hull_white_30() -> Case:
    return markov("Hull-White", hull_white(), hull_white_engine, 30)


def g2_10() -> Case:
    return markov("G2++", g2(), g2_engine, 10)


def g2_30() -> Case:
    return markov("G2++", g2(), g2_engine, 30)


def recommended_10() -> Case:
    return recommended(10)


def recommended_30() -> Case:
    return recommended(30)


def risk_10() -> Case:
    return risk(10)


def risk_30() -> Case:
    return risk(30)


def quarterly() -> Case:
    model, exercises = jxr.recommended_model(CURVE), np.arange(120) / 4
    return Case(
        "a Bermudan with 120 quarterly exercises, recommended model",
        lambda: jxr.bermudan(model, exercises, exercises + 0.25, RATE),
        repeats=3,
    )


def print_bounds() -> None:
    """The table of errors and dual gaps in docs/callables.md."""
    usual = jxr.recommended_model(CURVE)
    hump = jxr.RiemannLiouville(1.3), jxr.OrnsteinUhlenbeck(0.035, 1.6)
    second = jxr.Exponential(0.3), jxr.Brownian(0.02)
    models = {
        "Rough": usual.replace(H=0.1, beta=0.0, sigmas=np.full(6, 0.014)),
        "Recommended": usual.replace(H=1.3, beta=1.6, sigmas=np.full(6, 0.026)),
        "Two factors": jxr.Model.multifactor([hump, second], [[1, -0.8], [-0.8, 1]], CURVE),
        "Rough, OU driver": usual.replace(H=0.1, beta=1.0, sigmas=np.full(6, 0.05)),
    }
    print("| Model | Schedule | Price | Standard error | Gap | Lattice alone, less the price |")
    print("|---|---|---|---|---|---|")
    for name, model in models.items():
        for years, step, often in [
            (10, 1.0, "annual"),
            (30, 1.0, "annual"),
            (30, 0.25, "quarterly"),
        ]:
            # The last date is repeated, so that the three schedules share one program.
            dates = np.minimum(1 + step * np.arange(116), years - step)
            found = jxr.bermudan_report(model, dates, dates + step, RATE)
            figures = f"{1e4 * found.price:,.1f} | {1e4 * found.stderr:.2f} | {1e4 * found.gap:.2f}"
            error = jxr.bermudan(model, dates, dates + step, RATE, n_paths=0) - found.price
            print(
                f"| {name} | {years} years, {often} | {figures} | {1e4 * error:+.2f} |", flush=True
            )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_bounds()
