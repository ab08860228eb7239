"""Each field of a request reaches the library, and each limit holds. No server runs."""

import json

import numpy as np
import pandas as pd
import pydantic
import pytest

import jaxrates as jxr
from jaxrates.app.service import examples, inputs, work
from jaxrates.calibration.specifications import MOST_KNOTS
from jaxrates.io.models import SavedModel
from tests.calibration.histories import generated

DATE = examples.PRICE["date"]
SWAP = {"id": "a", "type": "swap", "tenor": "5Y", "notional": 1e6, "fixed_rate": 0.02}
OIS, EURIBOR = {"1Y": 0.02, "5Y": 0.021, "20Y": 0.022}, {"6M": 0.022, "5Y": 0.024, "20Y": 0.025}
CALLABLE = {"type": "bermudan", "expiry": "1Y", "tenor": "3Y", "strike": 0.04, "notional": 1e6}


def quotes(rates):
    return [{"instrument": name, "quote": rate} for name, rate in rates.items()]


def ask(route, body):
    return json.loads(work.ROUTES[route].answer(json.loads(json.dumps(body))))


def price(trade=SWAP, **fields):
    return ask("price", {"date": DATE, "curve": quotes(OIS), "trades": [trade]} | fields)


def library_total(trade=SWAP, **arguments):
    return jxr.price(pd.DataFrame([trade]), OIS, date=DATE, unit="decimal", **arguments).total


def test_indices_by_name_or_by_definition_and_holidays():
    own = {"name": "SWESTR", "currency": "SEK", "calendar": "Stockholm", "day_count": "Act/365"}
    choices = [{"index": "SARON"}, {"index": own}, {"holidays": ["2030-06-04"]}, {}]
    totals = [price(**fields)["total"] for fields in choices]
    assert totals == pytest.approx([library_total(**fields) for fields in choices], rel=1e-12)
    assert len(set(totals)) == len(totals)


def test_a_projection_curve_with_its_fixings_and_deltas():
    trade = SWAP | {"index": "EURIBOR6M", "start": "2025-03-05"}
    past = {"2025-03-03": 0.025}
    euribor = {"projection": {"EURIBOR6M": quotes(EURIBOR)}, "index": "ESTR"}
    found = price(trade, **euribor, projection_fixings={"EURIBOR6M": past}, risk=True)
    fixings = {"EURIBOR6M": pd.Series(list(past.values()), pd.to_datetime(list(past)))}
    arguments = {"projection": {"EURIBOR6M": EURIBOR}, "fixings": fixings, "index": "ESTR"}
    assert found["total"] == pytest.approx(
        library_total(trade, **arguments, fixings_unit="decimal")
    )
    assert found["deltas"]["EURIBOR6M 5Y"] > 100


def test_a_term_index_of_the_clients_own():
    own = {"name": "STIBOR3M", "currency": "SEK", "calendar": "Stockholm", "tenor": "3M"}
    overnight = {"name": "SWESTR", "currency": "SEK", "calendar": "Stockholm"}
    market = {"index": overnight, "indices": [own], "projection": {"STIBOR3M": quotes(OIS)}}
    [trade] = price(SWAP | {"index": "STIBOR3M"}, **market)["trades"]
    assert trade["rate"] == pytest.approx(OIS["5Y"], rel=1e-9)


def test_a_finished_curve_is_used_as_it_is():
    nodes, years = ["2026-06-02", "2035-05-31"], np.array([1, 10])
    zero = {"zero_rates": [0.03] * 2, "compounding": "continuous", "day_count": "Act/365"}
    flat = jxr.price(pd.DataFrame([SWAP]), jxr.FlatCurve(0.03), date=DATE, unit="decimal").total
    for values in (zero, {"discount_factors": np.exp(-0.03 * years).tolist()}):
        assert price(curve={"nodes": nodes} | values)["total"] == pytest.approx(flat, rel=1e-9)


def test_a_roll_convention_reaches_the_schedule():
    trade = SWAP | {"start": "2025-06-18", "tenor": None, "end": "2027-06-16", "frequency": "3M"}
    totals = [price(trade | {"roll": roll})["total"] for roll in ("IMM", "standard")]
    assert totals[0] == pytest.approx(library_total(trade | {"roll": "IMM"}), rel=1e-12)
    assert totals[0] != totals[1]


def test_fixings_in_another_unit_than_the_curve_get_a_warning():
    days = pd.bdate_range("2025-05-01", "2025-05-23").strftime("%Y-%m-%d")
    found = price(fixings=dict.fromkeys([*days, "2025-05-30"], 0.0002))
    assert any("unit" in text for text in found["warnings"]), found["warnings"]


@pytest.mark.slow
def test_callable_trades_and_spread_options_in_a_book():
    spread = {"type": "cms_spread_cap", "end": "2Y", "tenor": "10Y", "short_tenor": "2Y"}
    trades = [
        CALLABLE | {"id": "b", "notice": 5},
        spread | {"id": "s", "strike": 0, "notional": 1e6},
    ]
    found = ask("price", examples.PRICE | {"model": examples.HULL_WHITE, "trades": trades})
    model = SavedModel.model_validate(examples.HULL_WHITE).build()
    curve = {row["instrument"]: row["quote"] for row in examples.PRICE["curve"]}
    value = jxr.price(pd.DataFrame(trades), curve, date=DATE, model=model, unit="decimal")
    assert [row["pv"] for row in found["trades"]] == pytest.approx(value.trades["pv"].tolist())
    assert min(value.trades["pv"]) > 0 < found["greeks"]["sigma"]


@pytest.mark.parametrize("header", ["type", "Type", "TradeType", "product"])
def test_slow_trades_are_seen_under_any_header(header):
    rows = [{"id": "bermudan", header: "swap"}, {header: "Callable Swap"}]
    assert inputs.has_types(rows, "bermudan cancellable")
    assert not inputs.has_types(rows[:1], "bermudan cancellable")


def test_a_model_of_another_date_gets_a_warning():
    found = price(model=examples.HULL_WHITE | {"date": "2025-01-02"})
    assert any("2025-01-02" in text for text in found["warnings"])
    assert (found["device"], found["precision"]) == ("cpu", "float64")


@pytest.mark.slow
def test_a_bermudan_with_its_report_and_greeks():
    found = ask("bermudan", examples.BERMUDAN | {"report": True, "risk": True, "payer": False})
    model = SavedModel.model_validate(examples.HULL_WHITE).build()
    terms = [examples.BERMUDAN[name] for name in ("exercises", "payment_times", "strike")]
    assert found["price"] == pytest.approx(float(jxr.bermudan(model, *terms, False)), rel=1e-9)
    assert max(found["europeans"]) == found["best_european"] < found["price"]
    assert found["upper_bound"] == pytest.approx(found["price"] + found["gap"], rel=1e-12)
    assert 0 < sum(found["probabilities"]) < 1
    assert found["greeks"]["sigma"] > 0 > found["greeks"]["alpha"]


@pytest.mark.slow
def test_the_recommended_fit_and_the_strip_of_futures():
    fit = ask("calibrate", examples.CALIBRATION | {"recommended": True, "knots": [2]})
    [factor] = fit["model"]["factors"]
    assert (factor["driver"]["type"], factor["driver"]["sigma"]["times"]) == ("ou", [2])
    assert (fit["model"]["date"], fit["model"]["index"]) == (DATE, "SOFR")
    prices = [{"instrument": "SR3Z5", "quote": 95.95}]
    beside, _ = ask("futures", examples.FUTURES | {"futures": prices})["futures"]
    assert beside["market_bp"] == pytest.approx(405 - 1e4 * beside["forward"])
    led = ask("series", examples.SERIES | {"priors": {"H": [1.1, 1e-4]}})["days"][0]
    assert led["parameters"]["H"]["value"] == pytest.approx(1.1, abs=1e-4)
    strip = ask("futures", examples.FUTURES)
    assert strip["rmse"] == pytest.approx(fit["rmse"])
    assert [row["contract"] for row in strip["futures"]] == examples.FUTURES["contracts"]
    assert 0 < strip["futures"][0]["convexity_bp"] < strip["futures"][1]["convexity_bp"]


@pytest.mark.slow
def test_a_future_that_has_begun_runs_through_an_unscheduled_holiday():
    days = pd.bdate_range("2025-03-19", DATE, inclusive="left").strftime("%Y-%m-%d")
    fixings = {day: 0.043 for day in days if day not in ("2025-04-09", "2025-04-18", "2025-05-26")}
    body = examples.FUTURES | {"contracts": ["SR3H25", "SR3Z25"], "fixings": fixings}
    with pytest.raises(jxr.InputError, match=r"2025-04-09.*`holidays=`"):
        ask("futures", body)
    begun, later = ask("futures", body | {"holidays": ["2025-04-09"]})["futures"]
    assert 0 < begun["convexity_bp"] < later["convexity_bp"]


def test_the_longest_sigma_that_a_fit_returns_can_be_sent_back():
    def request(knots):
        model = json.loads(json.dumps(MANY_STEPS))
        steps = {"times": [*range(1, knots + 1)], "sigmas": [0.01] * (knots + 1)}
        model["factors"][0]["driver"]["sigma"] |= steps
        return examples.CONVEXITY | {"model": model}

    assert work.ROUTES["convexity"].checked(request(MOST_KNOTS))
    with pytest.raises(pydantic.ValidationError, match="at most 61 values"):
        work.ROUTES["convexity"].checked(request(MOST_KNOTS + 1))


@pytest.mark.slow
def test_a_history_by_its_covariances():
    history = generated(0.3, 400)
    arrays = {"dates": history.dates.astype(str), "maturities": history.maturities}
    body = {name: x.tolist() for name, x in (arrays | {"yields": history.yields}).items()}
    found = ask("calibrate", {"history": body | {"quote": "zero"}, "recommended": True})
    assert {"H_1", "rho_12"} <= found["parameters"].keys()
    assert all("later" in one for one in found["models"] if one["model"] == "G2++")


@pytest.mark.slow
def test_caps_on_either_clock():
    caps = {"rows": ["1Y", "2Y"], "columns": ["ATM"], "values": [[100], [100]]}
    body = examples.CALIBRATION | {"swaptions": None, "caps": caps, "kernel": "exponential"}
    average, last = (
        ask("calibrate", body | {"fixed": {"alpha": 0}, "cap_clock": clock})["parameters"]["sigma"]
        for clock in ("average", "last-fixing")
    )
    assert last["value"] > 1.03 * average["value"]  # the same volatility, over a longer time


@pytest.mark.slow
def test_a_robust_fit_is_not_pulled_by_a_bad_quote():
    table = examples.CALIBRATION["swaptions"] | {"values": [[100] * 3, [100, 160, 100], [100] * 3]}
    body = examples.CALIBRATION | {"kernel": "exponential", "fixed": {"alpha": 0}}
    plain, robust = (
        ask("calibrate", body | {"swaptions": table, "robust": flag})["parameters"]["sigma"]
        for flag in (False, True)
    )
    assert robust["value"] == pytest.approx(plain["value"] * 100.6 / 106.7, rel=0.01)


@pytest.mark.slow
def test_a_series_gives_each_date_its_own_status():
    curves = examples.SERIES["curves"] | {"dates": ["2025-05-30", "2025-06-02"]}
    first, second = ask("series", examples.SERIES | {"curves": curves, "fixed": {"beta": 1}})[
        "days"
    ]
    assert (first["date"], first["converged"], second["status"]) == (DATE, True, "no curve")
    assert first["parameters"].keys() == {"H", "sigmas[0]", "sigmas[1]"}
    assert first["rmse"] < 3


@pytest.mark.slow
def test_co_terminals_are_repriced_and_give_a_bermudans_vega():
    model = {"kernel": "exponential", "volatility": "piecewise", "fixed": {"alpha": 0.03}}
    trades = {"coterminals": CALLABLE, "vega": [CALLABLE | {"id": "b"}]}
    found = ask("calibrate", examples.CALIBRATION | model | trades)
    assert found["rmse"] < 1e-5
    assert [row["risk"] > 0 for row in found["vega"]] == [True] * 3


@pytest.mark.slow
def test_co_terminals_of_a_seasoned_euribor_trade():
    trade = {"type": "cancellable", "index": "EURIBOR6M", "start": "2025-03-14", "tenor": "4Y"}
    trade |= {"expiry": "2026-03-16", "fixed_rate": 0.024, "notional": 1e6}
    body = examples.CALIBRATION | {"index": "ESTR", "curve": quotes(OIS), "coterminals": trade}
    body |= {"kernel": "exponential", "volatility": "piecewise", "fixed": {"alpha": 0.03}}
    body |= {"projection": {"EURIBOR6M": quotes(EURIBOR)}}
    with pytest.raises(jxr.InputError) as refusal:
        ask("calibrate", body)
    assert "`projection_fixings` under" in work.fault(refusal.value)["msg"]
    found = ask("calibrate", body | {"projection_fixings": {"EURIBOR6M": {"2025-03-12": 0.022}}})
    assert found["rmse"] < 1e-5
    assert ask("calibrate", body | {"coterminals": CALLABLE})["rmse"] < 1e-5


def test_one_exercise_date_gets_one_level_of_sigma():
    model = {"kernel": "exponential", "volatility": "piecewise", "fixed": {"alpha": 0.03}}
    trade = {"coterminals": CALLABLE | {"tenor": "1Y"}}
    found = ask("calibrate", examples.CALIBRATION | model | trade)
    assert found["rmse"] < 1e-5
    assert found["model"]["factors"][0]["driver"]["sigma"]["type"] == "constant"


def test_co_terminals_set_no_steps_for_a_sigma_that_has_none():
    body = {"coterminals": CALLABLE, "recommended": True, "volatility": "constant"}
    route = work.ROUTES["calibrate"]
    request = work.filled(route.request, route.checked(examples.CALIBRATION | body))
    assert request.evidence().knots is None


CMS = {"type": "cms", "start": "2025-07-01", "end": "2055-07-01", "tenor": "10Y", "notional": 1}
MONTHLY = CALLABLE | {"tenor": "6Y", "frequency": "1M"}
CALLABLES = [CALLABLE | {"id": str(k), "type": "Bermudan"} for k in range(9)]
SPREADS = [{"id": str(k), "type": "cms_spread_cap", "notional": 1} for k in range(201)]
WIDE = {"dates": [DATE], "maturities": [1] * 41, "yields": [[0] * 41], "quote": "zero"}
TOO_MANY_DATES = examples.SERIES["swaptions"] | {"dates": [DATE] * 2_001}
MANY_STEPS = json.loads(json.dumps(examples.RECOMMENDED))
MANY_STEPS["factors"][0]["driver"]["sigma"] |= {"times": [*range(1, 30)], "sigmas": [0.01] * 30}


@pytest.mark.parametrize(
    ("route", "change", "message"),
    [
        ("price", {"trades": CALLABLES}, "at most 8 of the types bermudan"),
        ("price", {"trades": SPREADS}, "at most 200 of the types cms_spread_cap"),
        ("price", {"trades": [CMS | {"end": "soon"}]}, "row 1, column 'end'"),
        ("price", {"trades": [SWAP] * 10_001}, "at most 10000 items"),
        ("price", {"trades": [SWAP] * 1_000, "model": MANY_STEPS}, "too many for a model of 32"),
        ("price", {"curve": quotes(OIS) * 86}, "at most 256 items"),
        ("price", {"curve": {"nodes": ["1Y"], "zero_rates": [0, 0]}}, "one for each node"),
        ("price", {"holidays": [DATE] * 1_001}, "at most 1000 items"),
        ("price", {"holidays": ["2025-02-30"]}, "^holidays"),
        ("price", {"index": "index.toml"}, "Input should be 'SOFR'"),
        ("price", {"index": {"name": "OWN"}}, "^index: .* needs its currency"),
        ("price", {"projection": dict.fromkeys("abcde", quotes(OIS))}, "at most 4 items"),
        ("price", {"projection": {"LIBOR": quotes(OIS)}}, "^projection: "),
        ("price", {"indices": [{"name": "OWN"}]}, "^indices: 'OWN' has no curve"),
        ("calibrate", {"history": WIDE | {"maturities": [*range(1, 42)]}}, "^history: .*too short"),
        ("bermudan", {"exercises": [1] * 121}, "at most 120 items"),
        ("bermudan", {"exercises": [9]}, "after the last payment"),
        ("bermudan", {"payment_times": [9] * 481}, "at most 480 items"),
        ("bermudan", {"n_paths": 2**20 + 1}, "less than or equal to 1048576"),
        ("bermudan", {"n_paths": 2**20, "exercises": [1] * 120}, "at most 34,952 for 120"),
        ("calibrate", {"fixed": {"self": 1}}, "parameter 'self'"),
        ("calibrate", {"coterminals": {}}, "at least 1 item"),
        ("calibrate", {"coterminals": CALLABLE, "recommended": True, "knots": []}, "1 to 60"),
        ("calibrate", {"own_level": True}, "needs `history=` and `curve=`"),
        ("calibrate", {"all_maturities": True}, "needs `history=`"),
        ("calibrate", {"knots": [*range(13)]}, "at most 12 items"),
        ("calibrate", {"factors": 3}, "less than or equal to 2"),
        ("calibrate", {"history": WIDE, "recommended": True}, "at most 40 maturities"),
        ("calibrate", {"moments": "covariance"}, "needs `history=`"),
        ("calibrate", {"coterminals": CALLABLE, "swaptions": None}, "needs `swaptions=`"),
        ("calibrate", {"coterminals": MONTHLY, "recommended": True}, "all 72 exercise dates"),
        ("series", {"swaptions": TOO_MANY_DATES}, "at most 2000 items"),
        ("series", {"volatility": "constant"}, "knots"),
        ("futures", {"contracts": 61}, "less than or equal to 60"),
        ("futures", {"swaptions": None}, "give `swaptions=` or `caps=`"),
    ],
)
def test_limits_and_refusals(route, change, message):
    with pytest.raises((pydantic.ValidationError, jxr.InputError), match=message):
        ask(route, work.ROUTES[route].example | change)
