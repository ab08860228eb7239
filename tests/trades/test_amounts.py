"""Notionals and rates that change, fees, zero-coupon swaps, unadjusted dates and listed calls."""

from itertools import pairwise

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jxr
from tests.trades.option_peers import (
    ALPHA,
    DISCOUNT,
    MODEL,
    PROJECTION,
    SIGMA,
    euribor_book,
    euribor_swap,
    finite_differences,
    flat_quantlib,
    on_euribor,
)
from tests.trades.peers import (
    NEW_YORK,
    TODAY,
    day,
    made_up_fixings,
    quantlib,
    quotes,
    trades,
)

BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
DATES = {"start": "2025-03-21", "end": "2030-03-21"}
SWAP = {"type": "swap", "fixed_rate": 0.031, **DATES}
SWAPTION = SWAP | {"type": "swaption", "expiry": "2025-03-19"}
BERMUDAN = SWAPTION | {"type": "bermudan"}
CURVE = {"1Y": 0.041, "2Y": 0.039, "5Y": 0.038, "10Y": 0.0395}
# Some columns, and the notionals in millions and the rates in percent that they mean.
LEVEL, FALLING = [3.1] * 5, [1, 0.8, 0.6, 0.4, 0.2]
AMOUNTS = [
    ({"amortisation": 2e5}, FALLING, LEVEL),
    ({"amortisation": "Linear", "final_notional": 6e5}, [1, 0.9, 0.8, 0.7, 0.6], LEVEL),
    ({"amortisation": "linear", "final_notional": 0}, FALLING, LEVEL),
    ({"amortisation": -3e5}, [1, 1.3, 1.6, 1.9, 2.2], LEVEL),
    ({"notional_schedule": "1mm; 200k; 0; 1,500,000; 700000"}, [1, 0.2, 0, 1.5, 0.7], LEVEL),
    ({"amortisation": 2.5e5}, [1, 0.75, 0.5, 0.25, 0], LEVEL),
    ({"step_up": "25bp", "amortisation": 2e5}, FALLING, [3.1, 3.35, 3.6, 3.85, 4.1]),
    ({"rate_schedule": "3.1%;2%;2%;5%;4%"}, [1] * 5, [3.1, 2, 2, 5, 4]),
]


def dates(start, end, months, convention=ql.ModifiedFollowing, calendar=None):
    rules = calendar or ql.TARGET(), convention, convention, ql.DateGeneration.Backward, False
    return ql.Schedule(day(start), day(end), ql.Period(months, ql.Months), *rules)


def nonstandard(curve, index, millions, percent, start=DATES["start"], end=DATES["end"], side=1):
    # QuantLib's Gaussian engine would read a notional of zero as a missing one.
    notionals = np.maximum(1e6 * np.array(millions), 1e-6)
    fixed = dates(start, end, 12), [x / 100 for x in percent], BOND_BASIS
    floating = dates(start, end, 6), index, [1.0] * 10, [0.0] * 10, ql.Actual360()
    swap = ql.NonstandardSwap(side, notionals, notionals.repeat(2), *fixed, *floating)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return swap


def gaussian(curve, swap, exercises):
    sigma, alpha = ([ql.makeQuoteHandle(x)] for x in (SIGMA, ALPHA))
    model = ql.Gsr(curve, [], sigma, alpha, 10.0)
    option = ql.NonstandardSwaption(swap, ql.BermudanExercise(exercises))
    terms = 256, 7.0, True, False, ql.QuoteHandle(), curve
    option.setPricingEngine(ql.Gaussian1dNonstandardSwaptionEngine(model, *terms))
    return option.NPV()


def decisions(notice=2):
    return [ql.TARGET().advance(x, -notice, ql.Days) for x in list(dates(*DATES.values(), 12))[:-1]]


@pytest.mark.parametrize(("start", "end"), [DATES.values(), ("2021-11-15", "2026-11-15")])
def test_swaps_against_quantlib_whether_new_or_seasoned(start, end):
    swap = SWAP | {"start": start, "end": end}
    found = on_euribor(*(swap | columns for columns, *_ in AMOUNTS)).trades
    with flat_quantlib() as market:
        for row, (_, millions, percent) in zip(found.itertuples(), AMOUNTS, strict=True):
            swaps = (np.add(percent, shift) for shift in (0, 100 * row.rate - 3.1))
            value, at_par = (nonstandard(*market, millions, x, start, end).NPV() for x in swaps)
            assert (row.pv, at_par) == pytest.approx((value, 0), abs=1e-6)


def test_an_exported_amortising_swap():
    table = pd.DataFrame(
        {"Amortization": ["Bullet", "linear"], "Final Notional": ["", "20000000"], "id": ["a", "b"]}
    ).assign(type="swap", start="2025-06-12", end="2030-06-12", notional=1e8, fixed_rate="3.3%")
    found = jxr.price(table, curve=CURVE, date="2025-06-10")
    assert list(found.trades.pv.round()) == [2_263_294, 1_525_940]
    assert not found.warnings


def test_any_notional_schedule_is_a_sum_of_level_swaps_that_end_on_its_dates():
    random = np.random.default_rng(0)
    for convention in ("modified_following", "following", "unadjusted") * 4:
        start = pd.Timestamp("2024-04-01") + pd.Timedelta(days=int(random.integers(700)))
        ends = [(start + pd.DateOffset(months=6 * k)).date() for k in range(1, 7)]
        amounts = 1e6 * random.integers(1, 9, 6)
        terms = {"type": "swap", "start": start.date(), "roll": start.day, "fixed_rate": "4%"}
        terms |= {"fixed_frequency": "6M", "float_frequency": "1M", "spread": "7bp"}
        whole = {"end": ends[-1], "notional_schedule": ";".join(map(str, amounts))}
        parts = [{"end": end, "notional": 1} for end in ends]
        table = trades(whole, *parts, business_day_convention=convention, **terms)
        found = jxr.price(table, date=TODAY, curve=MODEL.curve).trades.pv
        assert found[0] == pytest.approx(found[1:] @ -np.diff(amounts, append=0), abs=1e-6)


def test_a_list_stands_in_for_its_column_which_may_also_hold_the_current_entry():
    lists = {"notional_schedule": "0;5e6;4e6;3e6;2e6", "rate_schedule": "1%;2%;3%;4%;5%"}
    swap = {"type": "swap", **DATES, **lists}
    current = swap | {"notional": -3e6, "fixed_rate": "4%"}
    alone, mixed = (
        jxr.price(trades(*rows), date=TODAY, model=MODEL).trades.pv
        for rows in ([swap], [swap | {"side": "receiver"}, current])
    )
    assert list(mixed) == pytest.approx([-alone[0]] * 2, abs=1e-6)
    assert abs(alone[0]) > 1e4


def test_swaptions_against_quantlib():
    found = on_euribor(*(SWAPTION | columns for columns, *_ in AMOUNTS)).trades
    rates = on_euribor(*(SWAP | columns for columns, *_ in AMOUNTS)).trades.rate
    np.testing.assert_allclose(found.rate, rates, atol=1e-14)
    with flat_quantlib() as (curve, index):
        for row, (_, millions, percent) in zip(found.itertuples(), AMOUNTS, strict=True):
            swap = nonstandard(curve, index, millions, percent)
            assert row.pv == pytest.approx(gaussian(curve, swap, decisions()[:1]), abs=2.0)
            dearer = nonstandard(curve, index, millions, np.add(percent, 1))
            annuity = 100 * (swap.NPV() - dearer.NPV())
            black = ql.bachelierBlackFormula(1, 0.031, row.rate, row.normal_volatility)
            assert row.pv == pytest.approx(annuity * black, rel=1e-8)


def test_bermudans_and_cancellables_against_quantlib():
    cases = [AMOUNTS[at] for at in (3, 4, 5, 6)]
    rows = [BERMUDAN | columns for columns, *_ in cases]
    rows.append(BERMUDAN | cases[-1][0] | {"type": "cancellable"})
    with flat_quantlib() as (curve, index):
        swaps = [nonstandard(curve, index, *case[1:]) for case in cases]
        expected = [gaussian(curve, swap, decisions()) for swap in swaps]
        opposite = nonstandard(curve, index, *cases[-1][1:], side=-1)
        expected.append(swaps[-1].NPV() + gaussian(curve, opposite, decisions()))
    np.testing.assert_allclose(on_euribor(*rows).trades.pv, expected, atol=5.0, rtol=0)


@pytest.mark.parametrize(
    "trade",
    [
        {"type": "cap", "strike": 0.031},
        {"type": "floor", "strike": 0.031},
        {"type": "cms", "tenor": "5Y", "frequency": "6M"},
    ],
    ids=lambda trade: trade["type"],
)
def test_a_strip_is_its_periods_each_on_its_own_notional(trade):
    edges, millions = [x.ISO() for x in dates("2025-03-21", "2027-03-21", 6)], [1, 0, 3, 0.5]
    whole = {"start": edges[0], "end": "2027-03-21", "notional_schedule": "1mm;0;3mm;500k"}
    parts = [{"start": x, "end": y} for x, y in pairwise(edges)]
    found = on_euribor(*(trade | each for each in (whole, *parts))).trades
    assert found.pv[0] == pytest.approx(found.pv[1:] @ millions, rel=1e-12)
    if trade["type"] == "cap":
        with flat_quantlib() as (curve, index):
            leg = ql.IborLeg(
                np.maximum(1e6 * np.array(millions), 1e-9), dates(edges[0], "2027-03-21", 6), index
            )
            cap, volatility = ql.Cap(leg, [0.031]), ql.makeQuoteHandle(found.normal_volatility[0])
            cap.setPricingEngine(ql.BachelierCapFloorEngine(curve, volatility))
            assert found.rate[0] == pytest.approx(cap.atmRate(curve.currentLink()), abs=1e-12)
            assert found.pv[0] == pytest.approx(cap.NPV(), rel=1e-8)


def test_a_strike_at_the_money_is_the_first_rate_at_which_the_swap_is_worth_nothing():
    terms = {"fixed_rate": "ATM", "amortisation": 1e5, "step_up": "10bp"}
    rows = SWAP, SWAPTION, SWAPTION | {"side": "receiver"}
    swap, payer, receiver = on_euribor(*(row | terms for row in rows)).trades.pv
    assert (swap, payer) == pytest.approx((0, receiver), abs=1e-6)


@pytest.mark.slow
def test_coterminals_are_the_trades_own_europeans_or_a_matrixs_level_ones():
    terms = {"amortisation": 2e5, "step_up": "25bp", "spread": "10bp"}
    book = euribor_book(BERMUDAN | terms, BERMUDAN | {"spread": "10bp"})
    market = {"projection": PROJECTION["EURIBOR6M"]}
    terms["spread"] = None
    own = jxr.targets.coterminals(euribor_book(BERMUDAN | terms), "t0", [0.01] * 5, **market)
    european = on_euribor(SWAPTION | terms | {"fixed_rate": "ATM"}).trades.normal_volatility[0]
    assert own.predict(MODEL)[0] == pytest.approx(european, rel=1e-8)
    matrix = pd.DataFrame([[110, 100], [95, 88]], ["1Y", "5Y"], ["1Y", "5Y"]) / 1e4
    varied, level = (jxr.targets.coterminals(book, id_, matrix, **market) for id_ in ("t0", "t1"))
    np.testing.assert_array_equal(varied.predict.swap.coupons, level.predict.swap.coupons)
    assert "level notional" in varied.notes[-1]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"notional_schedule": "1e6;5e5"}, "notional_schedule': it lists 2, .* the 5 periods"),
        ({"notional_schedule": "1e6;1e6;-1;1;1"}, "notional_schedule': .* not change sign"),
        ({"notional_schedule": "100;80;60;40;20"}, "'notional' must be one of its amounts"),
        ({"notional_schedule": "1e6;x;1;1;1"}, "'x' is not one of a list"),
        ({"amortisation": 3e5}, "amortisation': the notional must not change sign"),
        ({"amortisation": "linear"}, "needs a 'final_notional'"),
        ({"amortisation": 0.2}, "amortisation': it is tiny beside the notional"),
        ({"amortisation": "linear", "final_notional": 20}, "final_notional': it is tiny"),
        ({"amortisation": "annuity"}, "amortisation': 'annuity'"),
        ({"amortisation": "10%"}, "amortisation': '10%'"),
        ({"amortisation": "linear", "final_notional": -1}, "final_notional': .* change sign"),
        ({"amortisation": 1e5, "final_notional": 5e5}, "the last period's is 600,000"),
        ({"final_notional": 5e5}, "write 'linear' as 'amortisation'"),
        ({"amortisation": "bullet", "notional_schedule": "1e6;1;1;1;1"}, "it contradicts"),
        ({"amortisation": 1e4, "frequency": "3M"}, "floating period that starts on 2025-03-21"),
        ({"Amortisation (%)": 20}, "an amount of money, and not a share"),
        ({"step_up": 0.25}, r"Name the column 'step_up \(bp\)'"),
        ({"rate_schedule": "3.1%;3%"}, "rate_schedule': it lists 2"),
        ({"rate_schedule": "1%;2%;3%;4%;5%"}, "the fixed rate must be one of its rates"),
        ({"rate_schedule": "3.1%;2%;3%;4%;5%", "step_up": "1bp"}, "step_up': it contradicts"),
        ({"type": "fra", "end": None, "amortisation": 1e5}, "amortisation'"),
        ({"type": "cap", "step_up": "10bp"}, "step_up'"),
        ({"upfront": 5e4}, "give the day it is paid as 'upfront_date'"),
        ({"upfront": 5e4, "upfront_date": "2024-03-21"}, "pay or receive it, in 'upfront_side'"),
        ({"fee": -5e4, "fee_date": "2024-03-21", "fee_side": "receive"}, "must not be negative"),
        ({"business_day_convention": "Preceding"}, "'Preceding' is not one of"),
        ({"fixed_business_day_convention": "Following"}, "it must be unadjusted, or the same"),
        ({"type": "zero_coupon_swap", "frequency": "3M"}, "compounds once a year"),
        ({"type": "zero_coupon_swap", "start": "2023-05-15"}, "fixing of 2023-05-11"),
        ({"type": "zero_coupon_swap", "amortisation": 1e5}, "amortisation'"),
        (BERMUDAN | {"exercise_dates": "2026-03-19;2029-06-01"}, "on or after 2029-06-01"),
        (BERMUDAN | {"exercise_dates": "2026-03-18;2026-03-19"}, "2026-03-19 enters the same"),
        (BERMUDAN | {"call_dates": "2026-03-19"}, "no period starts on 2026-03-19"),
        (BERMUDAN | {"expiry": "3Y", "call_dates": "2026-03-21"}, "is before the 'expiry'"),
        (BERMUDAN | {"exercise_dates": "2026-03-19", "call_dates": "2027-03-21"}, "same periods"),
    ],
)
def test_terms_that_cannot_be_meant_are_refused_by_name(terms, message):
    with pytest.raises(jxr.InputError, match=message) as refusal:
        euribor_book(SWAP, SWAP | terms)
    [line] = str(refusal.value).splitlines()
    assert "row 2" in line


def test_headers_that_only_look_like_these_columns_are_not_refused():
    [warning] = on_euribor(SWAP | {"Business": "Rates", "Feed": "x", "File Date": TODAY}).warnings
    assert "not used: 'Business', 'Feed', 'File Date'" in warning


def test_fees_add_their_discounted_amounts_and_leave_the_rate():
    date = "2026-01-15"
    cases = [
        (SWAP, {"upfront": "50k", "upfront_date": date, "upfront_side": "Receive"}, 5e4),
        (SWAP, {"fee": -7e3, "fee_date": date}, -7e3),
        (SWAP, {"fee": 7e3, "fee_date": TODAY}, 0),
        (SWAPTION, {"premium": 2e4, "premium_date": date, "fee": -1e3, "fee_date": date}, -2.1e4),
        (SWAPTION | {"position": "sell"}, {"premium": 2e4, "premium_date": date}, 2e4),
    ]
    bare = on_euribor(*(trade for trade, *_ in cases)).trades
    found = on_euribor(*(trade | fee for trade, fee, _ in cases)).trades
    discount = np.exp(-DISCOUNT * (day(date) - day(TODAY)) / 365)
    np.testing.assert_allclose(found.pv - bare.pv, [x[2] * discount for x in cases], atol=1e-8)
    pd.testing.assert_frame_equal(found.drop(columns="pv"), bare.drop(columns="pv"))
    [warning] = on_euribor(SWAP | {"fee": -1.25, "fee_date": date}).warnings
    assert "read as money" in warning


@pytest.mark.parametrize("start", ["2025-03-21", "2023-11-15"])
def test_zero_coupon_swaps_on_euribor_against_quantlib(start):
    end = f"2030{start[4:]}"
    swap = {"type": "zero coupon swap", "start": start, "end": end}
    found = on_euribor(swap | {"fixed_rate": 0.031}, swap | {"fixed_rate": "ATM"}).trades
    with flat_quantlib() as (curve, index):
        schedule = dates(start, end, 6)
        growth = np.prod([1 + coupon.amount() for coupon in ql.IborLeg([1], schedule, index)])
        terms = day(start), day(end), 0.031, BOND_BASIS, index, ql.TARGET()
        peer = ql.ZeroCouponSwap(ql.Swap.Payer, 1e6, *terms)
        peer.setPricingEngine(ql.DiscountingSwapEngine(curve))
        expected = 1e6 * (growth - 1) * curve.discount(day(end)) + peer.fixedLegNPV()
        assert list(found.pv) == pytest.approx([expected, 0], abs=1e-6)
        # QuantLib's own floating leg projects each rate over the index's dates.
        assert found.pv[0] == pytest.approx(peer.NPV(), abs=5.0)
        assert found.rate[0] == pytest.approx(peer.fairFixedRate(BOND_BASIS), abs=1e-6)


def test_a_seasoned_zero_coupon_swap_on_sofr_against_quantlib():
    start, end, fixings = day("2022-06-15"), day("2032-06-15"), made_up_fixings()
    row = {"type": "zcs", "start": start.ISO(), "end": end.ISO(), "notional": 1e6, "rate": "3%"}
    found = jxr.price(trades(row), curve=quotes(), date=TODAY, fixings=fixings)
    with quantlib(fixings=fixings) as sofr:
        paid = NEW_YORK.advance(end, 2, ql.Days)
        floating = ql.OvernightIndexedCoupon(paid, 1e6, start, end, sofr).amount()
        growth = ql.InterestRate(0.03, ql.Actual360(), ql.Compounded, ql.Annual)
        fixed = 1e6 * (growth.compoundFactor(start, end) - 1)
        expected = (floating - fixed) * sofr.forwardingTermStructure().discount(paid)
    assert found.total == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "fixed", "floating"),
    [
        ({"Business Day Convention": "NONE"}, ql.Unadjusted, ql.Unadjusted),
        ({"business_day_convention": "Following"}, ql.Following, ql.Following),
        ({"Fixed Leg BDC": "Unadjusted"}, ql.Unadjusted, ql.ModifiedFollowing),
    ],
)
@pytest.mark.parametrize("start", ["2024-06-15", "2024-08-31", "2023-09-30"])
def test_business_day_conventions_against_quantlib(columns, fixed, floating, start):
    end, fixings = f"2029{start[4:]}", made_up_fixings()
    row = {"type": "swap", "start": start, "end": end, "frequency": "6M", "roll": start[-2:]}
    table = trades(row | columns, notional=1e6, fixed_rate="4%", payment_lag=0)
    found = jxr.price(table, curve=quotes(), date=TODAY, fixings=fixings)
    with quantlib(fixings=fixings) as sofr:
        accruing, observed = (dates(start, end, 6, x, NEW_YORK) for x in (fixed, floating))
        curve, expected = sofr.forwardingTermStructure(), 0.0
        for k in range(len(observed) - 1):
            paid = NEW_YORK.adjust(observed[k + 1], ql.Following)
            coupon = ql.OvernightIndexedCoupon(paid, 1e6, observed[k], observed[k + 1], sofr)
            interest = 4e4 * (accruing[k + 1] - accruing[k]) / 360
            expected += (coupon.amount() - interest) * curve.discount(paid)
    assert found.total == pytest.approx(expected, abs=0.05)
    assert day(found.trades.start[0]) == observed[0]


def test_options_on_unadjusted_dates_keep_parity_with_their_swap():
    terms = {"start": "2025-05-31", "end": "2030-05-31", "business_day_convention": "unadjusted"}
    terms |= {"amortisation": 1e5}
    rows = SWAP, SWAPTION, SWAPTION | {"side": "receiver"}
    swap, payer, receiver = on_euribor(*(row | terms for row in rows)).trades.pv
    # Under an option, the convexity of waiting for a business day is approximate.
    assert payer - receiver == pytest.approx(swap, abs=0.1)


def test_a_bermudans_spread_is_a_lower_strike_when_its_legs_are_alike():
    terms = BERMUDAN | {"frequency": "6M", "day_count": "Act/360", "amortisation": 5e4}
    found = on_euribor(terms | {"spread": "26bp"}, terms | {"fixed_rate": 0.0284}).trades
    assert found.pv[0] == pytest.approx(found.pv[1], abs=1e-6)
    assert found.rate[0] == pytest.approx(found.rate[1] + 0.0026, abs=1e-14)


@pytest.mark.slow
def test_a_bermudan_on_sofr_with_a_spread():
    model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.008), jxr.FlatCurve(0.02))
    rows = {"strike": "4%", "spread": "26bp"}, {"strike": "3.74%"}
    table = trades(*rows, type="bermudan", expiry="1Y", tenor="5Y", notional=1e7)
    found = jxr.price(table, curve=CURVE, date="2025-06-10", model=model).trades.pv
    assert found[0] == pytest.approx(found[1], abs=1e-6)
    assert found[0] == pytest.approx(208_256, abs=10.0)  # 0.01 bp of the notional


@pytest.mark.slow
def test_a_fee_that_is_paid_is_cash_and_leaves_the_trades_fixing():
    swap = SWAP | {"start": "2024-01-15", "end": "2029-01-15", "fixing": "5%"}
    book = euribor_book(swap, swap | {"fee": -5e4, "fee_date": "2024-03-20"})
    projections = {"projection": PROJECTION, "later_projection": PROJECTION}
    found = book.explain(MODEL.curve, MODEL.curve, later_date="2024-03-21", **projections)
    assert list(found.cash) == [0, -5e4]
    assert found.end["t1"] == pytest.approx(found.end["t0"], abs=1e-8)


def test_listed_exercise_dates_against_quantlib():
    listed, bare = ["2026-03-02", "2027-03-19", "2029-02-21"], BERMUDAN | {"expiry": None}
    found = on_euribor(
        bare | {"exercise_dates": ";".join(listed[::-1])},
        bare | {"call_dates": "2026-03-21; 2029-03-21", "notice": 5},
        bare | {"exercise_dates": "2026-03-24"},
        BERMUDAN | {"spread": "1bp"},
    )
    with flat_quantlib() as (curve, index):
        swap = euribor_swap(curve, index, DATES["start"], "5Y", 0.031)
        exercises = [*map(day, listed)], decisions(5)[1::3]
        expected = [finite_differences(curve, swap, each) for each in exercises]
        rest = euribor_swap(curve, index, "2027-03-21", "3Y", 0.031)
        expected.append(finite_differences(curve, rest, [day("2026-03-24")]))
    np.testing.assert_allclose(found.trades.pv[:3], expected, atol=5.0, rtol=0)
    [warning] = found.warnings
    assert "exercise date of 't2' is over 50 days before" in warning


@pytest.mark.slow
def test_risk_and_cash_flows_follow_the_amounts():
    fee = {"fee": -5e4, "fee_date": "2028-01-14"}
    seasoned = SWAP | {"start": "2023-11-15", "end": "2028-11-15"}
    book = euribor_book(
        seasoned | AMOUNTS[6][0] | fee,
        seasoned | {"type": "zero_coupon_swap"},
        SWAP | {"type": "cap", "amortisation": 5e4},
        SWAP | {"type": "fra", "end": None},
    )
    market = {"model": MODEL, "projection": PROJECTION}
    found, (value, rates) = book.price(**market, risk=True), book.function(**market)
    bumped = [(value(rates + x) - value(rates - x)).sum() / 2e-2 for x in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(found.deltas, bumped, rtol=1e-6)
    np.testing.assert_allclose(jax.jit(value)(rates), found.trades.pv, rtol=1e-10)

    flows = book.cashflows(**market)
    np.testing.assert_allclose(flows.groupby("id").pv.sum(), found.trades.pv, rtol=1e-10)
    fixed = flows[(flows.id == "t0") & (flows.leg == "fixed")]
    np.testing.assert_allclose(fixed.notional, -1e6 * np.array(FALLING))
    np.testing.assert_allclose(100 * fixed.rate, AMOUNTS[6][2])
    accrued = 1e6 * 0.039 * 125 / 360, -1e6 * (1.031 ** (124 / 360) - 1)
    assert sorted(flows[flows.id == "t1"].accrued) == pytest.approx(sorted(accrued))
