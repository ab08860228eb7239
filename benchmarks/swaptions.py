"""Swaption prices and fits beside QuantLib's, on a 10 × 10 matrix of made-up quotes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jxr
from benchmarks.harness import Case, Peer, flows_floor

RATE, ALPHA, SIGMA = 0.03, 0.03, 0.01
YEARS = np.arange(1, 11)
EXPIRIES, TENORS = (axis.ravel() for axis in np.meshgrid(YEARS, YEARS, indexing="ij"))
FLOWS = int((TENORS + 1).sum())
DATE = "2025-06-02"
# A hump in expiry that flattens with tenor, as markets show. No model here fits it exactly.
QUOTES = 1e-4 * (78 + 45 * np.exp(-0.07 * EXPIRIES - 0.09 * TENORS) - 14 * np.exp(-EXPIRIES))


def quantlib_market(days: ql.DayCounter, accrual: ql.DayCounter) -> tuple:
    today = ql.Date(DATE, "%Y-%m-%d")
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days))
    terms = ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, accrual, curve
    return today, curve, ql.IborIndex("annual", ql.Period("1Y"), 0, *terms)


def prices() -> Case:
    model = jxr.Model(jxr.Exponential(ALPHA), jxr.Brownian(SIGMA), jxr.FlatCurve(RATE))
    times = EXPIRIES[:, None] + np.minimum(YEARS, TENORS[:, None])
    days = ql.SimpleDayCounter()
    today, curve, index = quantlib_market(days, days)
    engine, options = ql.JamshidianSwaptionEngine(ql.HullWhite(curve, ALPHA, SIGMA)), []
    for expiry, tenor in zip(EXPIRIES.tolist(), TENORS.tolist(), strict=True):
        start, end = (today + ql.Period(n, ql.Years) for n in (expiry, expiry + tenor))
        dates = ql.MakeSchedule(start, end, ql.Period("1Y"), calendar=ql.NullCalendar())
        swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, RATE, days, dates, index, 0, days)
        options.append(ql.Swaption(swap, ql.EuropeanExercise(start)))
        options[-1].setPricingEngine(engine)

    def with_quantlib() -> np.ndarray:
        for option in options:
            option.recalculate()
        return np.array([option.NPV() for option in options])

    def error(ours: np.ndarray, theirs: np.ndarray) -> float:
        return float(np.max(np.abs(ours - theirs)))

    return Case(
        "100 Hull-White swaptions",
        lambda: jxr.swaption(model, EXPIRIES, times, RATE),
        [Peer("QuantLib, Jamshidian", with_quantlib, 10, error, 1e-8)],
        flows_floor(FLOWS, "for each cash flow"),
        repeats=15,
    )


def quantlib_fit(make_model: Any, make_engine: Any, *, by_price: bool) -> Callable[[], float]:
    """A function that fits from QuantLib's default start and returns the error in bp.

    QuantLib has our loss as `ImpliedVolError`. At the money, prices weighted by 1/vega are the
    same loss, and spare it the inversion.
    """
    kinds = ql.BlackCalibrationHelper
    _, curve, index = quantlib_market(ql.Actual365Fixed(), ql.Actual365Fixed())
    helpers = [
        ql.SwaptionHelper(
            ql.Period(expiry, ql.Years),
            ql.Period(tenor, ql.Years),
            ql.QuoteHandle(ql.SimpleQuote(quote)),
            index,
            ql.Period("1Y"),
            index.dayCounter(),
            index.dayCounter(),
            curve,
            kinds.PriceError if by_price else kinds.ImpliedVolError,
            ql.nullDouble(),
            1.0,
            ql.Normal,
        )
        for expiry, tenor, quote in zip(EXPIRIES.tolist(), TENORS.tolist(), QUOTES, strict=True)
    ]
    vegas = np.array([helper.marketValue() for helper in helpers]) / QUOTES

    def run() -> float:
        model = make_model(curve)
        engine = make_engine(model)
        for helper in helpers:
            helper.setPricingEngine(engine)
        criteria = ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
        weights = (vegas ** (-2.0 * by_price)).tolist()
        model.calibrate(helpers, ql.LevenbergMarquardt(), criteria, ql.NoConstraint(), weights)
        fitted = np.array([helper.modelValue() for helper in helpers]) / vegas
        return 1e4 * float(np.sqrt(np.mean((fitted - QUOTES) ** 2)))

    return run


def our_fit(kernel: jxr.Kernel, driver: Any) -> Callable[[], float]:
    """As in QuantLib, the instruments are built once. SONIA's swaps have QuantLib's conventions."""
    labels = [f"{n}Y" for n in YEARS]
    target = jxr.targets.swaptions(
        pd.DataFrame(QUOTES.reshape(10, 10), labels, labels), DATE, index="SONIA"
    )
    model = jxr.Model(kernel, driver, jxr.FlatCurve(RATE))
    return lambda: jxr.calibrate(model, target).rmse


def hull_white_fit() -> Case:
    def peer(name: str, by_price: bool) -> Peer:
        run = quantlib_fit(ql.HullWhite, ql.JamshidianSwaptionEngine, by_price=by_price)
        return Peer(name, run, 20, lambda ours, theirs: abs(ours - theirs), 0.01)

    return Case(
        "Hull-White fit to a 10 × 10 matrix",
        our_fit(jxr.Exponential(0.1), jxr.Brownian(0.01)),
        [peer("QuantLib, Levenberg-Marquardt", False), peer("the same, on prices over vega", True)],
        flows_floor(2 * 7 * FLOWS, "for each flow, in 2 searches of 7 steps"),
        repeats=15,
    )


def rough_fit() -> Case:
    peer = quantlib_fit(ql.G2, lambda model: ql.G2SwaptionEngine(model, 6, 16), by_price=True)
    hull_white = quantlib_fit(ql.HullWhite, ql.JamshidianSwaptionEngine, by_price=True)()
    return Case(
        "three-parameter rough fit to it",
        our_fit(jxr.RiemannLiouville(0.5), jxr.OrnsteinUhlenbeck(0.01, 0.1)),
        # The models differ, so the check is that both do better than Hull-White, which both nest.
        [Peer("QuantLib's G2++ fit", peer, 10, lambda *errors: max(errors) / hull_white, 0.999)],
        flows_floor(7 * 12 * FLOWS, "for each flow, in 7 searches of 12 steps"),
        repeats=3,
    )
