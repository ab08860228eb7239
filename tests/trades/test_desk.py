"""Scenario tables, value at risk, cash flows, hedges and explained profits."""

import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jxr
from tests.trades.option_peers import MODEL, PROJECTION
from tests.trades.peers import NEW_YORK, TODAY, day, made_up_fixings, trades
from tests.trades.test_function import LINEAR, RATES, moved

FIXINGS = made_up_fixings(until="2024-06-28")
BOOK = jxr.Book(LINEAR, date=TODAY, fixings=FIXINGS)


def test_a_table_of_moves_names_its_quotes_and_scenarios(tmp_path):
    (path := tmp_path / "moves.csv").write_text("name,10y,2Y (%)\nsteeper,25,-0.1\nfront,,5bp\n")
    expected = BOOK.scenarios(RATES, [[0, -10, 0, 25, 0], [0, 5, 0, 0, 0]]).to_numpy()
    frame = pd.DataFrame({"10Y": [25, 0], "2Y": [-10, 5]}, ["steeper", "front"])
    for shifts in (path, frame):
        pnl = BOOK.scenarios(RATES, shifts)
        assert list(pnl.index) == ["steeper", "front"]
        np.testing.assert_array_equal(pnl, expected)


@pytest.mark.parametrize(
    ("shifts", "message"),
    [
        ([[1, 2]], "a column for each of the 5 quotes"),
        ([[np.nan] * 5], "must be finite"),
        (pd.DataFrame({"7Y": [1], "5Y": [1]}), "'7Y' is not one of SR3U4, 2Y"),
        (pd.DataFrame({"5Y": [1, "n/a"], "2Y": 1}), "'n/a' is not a number"),
        (pd.DataFrame({"overnight": [1], "5Y": [1]}), "'overnight' is not one of"),
        (pd.DataFrame({"5Y": [1, "#N/A"]}), "'#N/A' is not a number"),
        (pd.DataFrame({"5Y": [1, 9e4]}, ["mild", "wild"]), "in the scenarios 'wild'"),
    ],
)
def test_bad_moves_are_named(shifts, message):
    with pytest.raises(jxr.InputError, match=message):
        BOOK.scenarios(RATES, shifts)


def test_value_at_risk_is_a_quantile_of_repriced_moves():
    dates = pd.bdate_range(end="2024-03-22", periods=104)
    steps = np.append(0, np.random.default_rng(0).permutation(np.arange(-50, 50)))
    levels = 0.04 + 1e-4 * np.append(np.cumsum(steps), [0, 500, 0])
    history = jxr.YieldHistory(dates, [0.25, 30], np.outer(levels, [1, 1]), "par")
    risk = BOOK.value_at_risk(RATES, history, level=0.975)
    frozen = BOOK.frozen(RATES)
    losses = [
        frozen.price(RATES).total - frozen.price(moved([x] * 5)).total for x in (-50, -49, -48)
    ]
    assert risk.var == pytest.approx(losses[2])
    assert risk.shortfall == pytest.approx(np.dot(losses, [1, 1, 0.5]) / 2.5)
    assert risk.pnl.shape == (100, 4)
    assert "3 dates after 2024-03-19 are left out" in repr(risk)
    assert "Only 1 of the 100" in BOOK.value_at_risk(RATES, history).warnings[-1]
    labels = [text.get_text() for text in jxr.plot.losses(risk).get_legend().get_texts()]
    assert f"{risk.var:,.0f}" in labels[0]


def test_cash_flows_add_up_to_values_and_accrue_as_in_quantlib():
    cap = trades({"type": "cap", "tenor": "2Y", "strike": 0.04}, notional=1e7).assign(id="cap")
    book = jxr.Book(pd.concat([LINEAR, cap]), date=TODAY, fixings=FIXINGS)
    flows, values = book.cashflows(RATES, model=MODEL), book.price(RATES, model=MODEL).trades
    np.testing.assert_allclose(flows.groupby("id", sort=False)["pv"].sum(), values["pv"], 0, 1e-6)
    running = flows[flows["accrued"] != 0].set_index("leg")
    assert (
        running[["id", "start", "end"]].to_numpy().tolist()
        == [["t0", "2023-05-15", "2024-05-15"]] * 2
    )

    ql.Settings.instance().evaluationDate = day(TODAY)
    index = ql.Sofr(ql.YieldTermStructureHandle(ql.FlatForward(0, NEW_YORK, 0.04, ql.Actual360())))
    past = FIXINGS[:TODAY]
    index.addFixings(list(map(day, past.index)), list(past / 100), True)
    dates = day("2023-05-15"), day("2024-05-15")
    floating = ql.OvernightIndexedCoupon(dates[1], 1e7, *dates, index)
    fixed = ql.FixedRateCoupon(dates[1], -1e7, 0.03, ql.Actual360(), *dates)
    theirs = [coupon.accruedAmount(day(TODAY)) for coupon in (floating, fixed)]
    index.clearFixings()
    np.testing.assert_allclose(running.loc[["floating", "fixed"], "accrued"], theirs, rtol=1e-10)


def test_the_hedge_leaves_no_delta():
    hedge = BOOK.hedge(RATES)
    swaps = hedge["notional"].dropna()
    rows = [{"type": "future", "contract": "SR3U4", "quantity": hedge["contracts"]["SR3U4"]}]
    rows += [
        {"type": "swap", "tenor": x, "fixed_rate": "ATM", "notional": n} for x, n in swaps.items()
    ]
    deltas = jxr.price(trades(*rows), RATES, date=TODAY, risk=True).deltas
    assert hedge["delta"].abs().max() > 1e3
    np.testing.assert_allclose(deltas, -hedge["delta"], rtol=0, atol=1e-6)
    with pytest.raises(jxr.InputError, match="built from quoted instruments"):
        BOOK.hedge(jxr.FlatCurve(0.04))


def test_a_profit_is_explained_by_its_causes():
    later, quotes = "2024-05-20", moved([10, 8, 5, -3, 0])
    wilder = MODEL.replace(sigma=2 * MODEL.parameters["sigma"])
    table = BOOK.explain(RATES, quotes, later_date=later, model=MODEL, later_model=wilder)
    first = BOOK.price(RATES, model=MODEL).trades
    terms = LINEAR.assign(
        start=first["start"], fixed_rate=first["strike"].where(first["type"] == "swap")
    )
    book = jxr.Book(terms, date=later, fixings=FIXINGS)
    still, shifted, end = (
        book.price(x, model=model).trades["pv"].to_numpy()
        for x, model in ((RATES, MODEL), (quotes, MODEL), (quotes, wilder))
    )
    year = FIXINGS["2023-05-15":"2024-05-15"]
    growth = np.prod(
        1 + year.to_numpy()[:-1] * np.diff(year.index).astype("m8[D]").astype(int) / 36000
    )
    cash = np.array([1e7 * (growth - 1 - 0.03 * 366 / 360), 0, 0, 0])
    expected = {
        "end": end,
        "cash": cash,
        "carry": still - first["pv"] + cash,
        "model": end - shifted,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol=0, atol=1e-4)
    assert table["residual"].abs().max() < 0.01 * table["gamma"].abs().max()
    causes = table[["carry", "delta", "gamma", "model", "residual"]].sum(axis=1)
    np.testing.assert_allclose(causes, end - first["pv"] + cash, rtol=0, atol=1e-4)


def test_an_explanation_names_what_it_lacks():
    with pytest.raises(jxr.InputError, match=r"(?s)2024-07-15.*'t0'.*fixing of 2024-07-01"):
        BOOK.explain(RATES, RATES, later_date="2024-07-15")
    with pytest.raises(jxr.InputError, match="only one has 30Y"):
        BOOK.explain(RATES, RATES | {"30Y": 0.04}, later_date="2024-03-20")
    with pytest.raises(jxr.InputError, match="curves of one kind"):
        BOOK.explain(RATES, jxr.FlatCurve(0.04), later_date="2024-03-20")
    with pytest.raises(jxr.InputError, match="`later_curve=`"):
        BOOK.explain(RATES, None, later_date="2024-03-20")


@pytest.mark.parametrize(
    "text",
    [
        "all,5Y\n10,2.5\n",
        "5Y bp;Parallel (%);name;comment\n2,5;0,1;mild;as in March\n",
        "Moves in percent\n\nscenario,all,5Y\n1,0.1,0.025\n",
    ],
)
def test_a_parallel_move_adds_to_the_others_in_any_unit(text, tmp_path):
    (path := tmp_path / "moves.csv").write_text(text)
    expected = BOOK.scenarios(RATES, [[10, 10, 12.5, 10, 10]])
    np.testing.assert_allclose(BOOK.scenarios(RATES, path), expected, atol=1e-6)


def test_a_table_keeps_the_warnings_that_it_issues():
    with pytest.warns(UserWarning, match="all are under 0.1") as issued:
        pnl = BOOK.scenarios(RATES, pd.DataFrame({"5Y": [1e-4]}))
    assert [(str(x.message), x.filename) for x in issued] == [(*pnl.attrs["warnings"], __file__)]


def test_results_are_summed_by_label_whatever_the_ids_and_headers():
    table = LINEAR.assign(id=["a", "a", "b", "c"], pv=["x", "y", "x", "y"])
    book = jxr.Book(table, date=TODAY, fixings=FIXINGS, labels="pv")
    priced = book.price(RATES, risk="trade")
    deltas, values = priced.trade_deltas.to_numpy(), priced.trades["pv"].to_numpy()
    expected = [values[::2].sum(), *deltas[::2].sum(axis=0)]
    np.testing.assert_allclose(priced.by("pv (given)").loc["x"], expected)
    np.testing.assert_allclose(book.by(priced.trade_deltas, "Desk").loc[""], deltas[3])
    assert priced.by("strike")["pv"].sum() == pytest.approx(priced.total)
    with pytest.raises(jxr.InputError, match="no label 'pv': the trades have id, type"):
        priced.by("pv")
    with pytest.raises(jxr.InputError, match="in the book's order"):
        book.by(priced.trade_deltas[::-1], "desk")


def test_a_labels_value_at_risk_is_that_of_its_own_book():
    levels = 0.04 + 1e-4 * np.random.default_rng(1).normal(0, 5, (31, 2)).cumsum(axis=0)
    history = jxr.YieldHistory(pd.bdate_range(end=TODAY, periods=31), [0.25, 30], levels, "par")
    found = BOOK.value_at_risk(RATES, history, level=0.9).by("desk").loc["rates"]
    alone = jxr.Book(LINEAR[:2], date=TODAY, fixings=FIXINGS).value_at_risk(
        RATES, history, level=0.9
    )
    assert list(found) == pytest.approx([alone.var, alone.shortfall])
    worst = BOOK.value_at_risk(RATES, history, level=1 - 1e-13)
    assert worst.shortfall == pytest.approx(-worst.pnl.sum(axis=1).min())


def test_a_book_reads_its_fixings_once_and_can_be_pickled(tmp_path):
    FIXINGS.to_csv(path := tmp_path / "fixings.csv")
    book = pickle.loads(pickle.dumps(jxr.Book(LINEAR, date=TODAY, fixings=path)))
    path.unlink()
    found, expected = (x.explain(RATES, RATES, later_date="2024-05-20") for x in (book, BOOK))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.slow
def test_an_explanation_pays_euribor_as_it_fixed_and_names_lapsed_rights():
    terms = {"start": "2023-10-09", "tenor": "3Y", "fixing": "4.1%"}
    rows = trades(
        {"type": "swap", "fixed_rate": "3%", **terms},
        {"type": "cap", "strike": "3.5%", **terms},
        {"type": "bermudan", "expiry": "2023-10-05", "tenor": "3Y", "strike": "3%"},
        {"type": "bermudan", "expiry": "2Y", "tenor": "3Y", "strike": "3%"},
        notional=1e6,
        index="EURIBOR6M",
    )
    past = pd.Series([3.7, 3.2], pd.to_datetime(["2024-04-05", "2024-10-07"]), name="rate (%)")
    book = jxr.Book(rows, date=TODAY, index="ESTR", fixings={"EURIBOR6M": past})
    market = {"model": MODEL, "projection": PROJECTION, "later_projection": PROJECTION}
    with pytest.warns(UserWarning, match="An exercise date of 't2' falls between"):
        table = book.explain(None, None, later_date="2024-10-15", **market)
    half = 1e6 * 183 / 360
    expected = [half * (0.041 + 0.037) - 3e4, half * (0.006 + 0.002), 0, 0]
    np.testing.assert_allclose(table["cash"], expected, atol=1e-6)
    np.testing.assert_allclose(table["carry"], table["pnl"], atol=1e-6)


@pytest.mark.slow
def test_a_parameters_risk_is_that_of_refitting_the_others():
    volatilities = pd.DataFrame([[0.011, 0.0095], [0.01, 0.009]], ["1Y", "5Y"], ["2Y", "10Y"])
    target = jxr.targets.swaptions(volatilities, TODAY)
    fit, up, down = (
        jxr.calibrate(MODEL, target, bounds={"alpha": (x, x)}, starts=1)
        for x in (0.03, 0.0301, 0.0299)
    )
    book = jxr.Book(LINEAR[2:], date=TODAY)

    def change(*models):
        return 50 * np.subtract(*(book.price(RATES, model=x).total for x in models))

    risk = book.price(RATES, model=fit.model, risk=True).parameter_risk(fit, "alpha")
    held = change(*(fit.model.replace(alpha=x) for x in (0.0301, 0.0299)))
    assert risk.to_dict() == pytest.approx(
        {"held": held, "refitted": change(up.model, down.model)}, rel=1e-3
    )
    assert risk["held"] * risk["refitted"] < 0
