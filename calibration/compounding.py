"""The figures in docs/compounding.md: each approximation beside what it stands for.

    python calibration/compounding.py

It needs no market data.
"""

import itertools

import jax
import numpy as np

import jaxrates as jxr
from jaxrates.market.conventions import Market, as_day
from jaxrates.pricing.compounded import average_rate, compounded_rate
from jaxrates.pricing.legs import Curves
from jaxrates.trades.coupons import Periods, resolve
from jaxrates.trades.projection import value_coupons

TODAY = "2025-06-10"
CURVE = jxr.FlatCurve(0.04)


def rough(H):
    return jxr.Model(jxr.RiemannLiouville(H), jxr.Brownian(0.01), CURVE)


def projected(model, market, periods):
    return value_coupons(Curves(model.curve), model.dynamics, resolve(market, periods))[1]


def daily_terms(market, start, end, lookback=0, lockout=0):
    """Each business day's fixing time, that fixing's end, and the day's accrual."""
    days = market.fixing_calendar.days
    own = np.arange(*market.fixing_calendar.position(np.array([start, end])))
    fixing = np.minimum(own, own[-1] - lockout) - lookback
    times = (market.time(days[fixing + step]) for step in (0, 1))
    return *times, np.diff(days)[own] / 365


def monte_carlo(H, sigma, rate, fix, until, accruals, payment, paths, seed=0):
    """The convexity of a compounded rate under x^(H−½), and its standard error, in NumPy alone.

    Each day's log bond price is drawn from the model's definition, with the payment date's bond as
    numeraire. The lognormal part of the growth has a known mean, and serves as a control variate.
    """

    def primitive(x):
        return np.maximum(x, 0) ** (H + 0.5) / (H + 0.5)

    # Gauss nodes within each calendar day, packed towards its end, where Ψ is singular.
    u, w = np.polynomial.legendre.leggauss(8)
    u, days = (u + 1) / 2, np.arange(round(365 * fix.max()))[:, None]
    s, ds = ((days + 1 - u**3) / 365).ravel(), np.tile(1.5 * u**2 * w / 365, len(days))
    start, end = primitive(fix[:, None] - s), primitive(until[:, None] - s)
    loading = sigma * (end - start) * (s < fix[:, None])
    drift = sigma * ((end + start) / 2 - primitive(payment - s))
    mean, covariance = rate * (until - fix) + (loading * drift) @ ds, (loading * ds) @ loading.T

    values, vectors = np.linalg.eigh(covariance)
    normals = np.random.default_rng(seed).standard_normal((paths, len(fix)))
    logs = mean + normals @ (vectors * np.sqrt(np.maximum(values, 0))).T
    weights = accruals / (until - fix)
    growth = np.exp(np.log1p(weights * np.expm1(logs)).sum(axis=1))
    forward = np.prod(1 + weights * np.expm1(rate * (until - fix)))
    scale = forward * np.exp(-rate * accruals.sum())
    control = scale * np.exp(logs @ weights)
    expected = scale * np.exp(mean @ weights + weights @ covariance @ weights / 2)
    samples = (growth - control + expected - forward) / accruals.sum()
    return samples.mean(), samples.std() / paths**0.5


def paper_share():
    print("The paper's formula as a share of the exact log convexity: one year, daily resets")
    for start, (label, late) in itertools.product((0, 0.25, 1, 5), (("future", None), ("+1y", 1))):
        resets, row = np.linspace(start, start + 1, 253), []
        for H in (0.1, 0.3, 0.5):
            paper, exact = (
                jxr.compounded_log_convexity(rough(H), resets, late and start + 1 + late, method=m)
                for m in ("paper", "exact")
            )
            row.append(f"H = {H}: {abs(paper / exact):4.0%}")
        print(f"  starts in {start:4}y, {label:6} ", *row, sep="  ")


def reset_delay(market):
    print("Convexity in bp of a one-year coupon, H = 0.3: Monte Carlo, ours, the paper's")
    model = rough(0.3)
    for first, (lookback, lockout), lag in itertools.product(
        ("2025-07-10", "2030-07-10"), ((5, 0), (0, 5), (5, 2)), (0, 250)
    ):
        start = as_day(first)
        end, basis = start + 365, 365 / market.index.basis
        payment = market.calendar.advance(end, lag)
        fix, until, accruals = daily_terms(market, start, end, lookback, lockout)
        paid = float(market.time(payment))
        simulated, error = monte_carlo(0.3, 0.01, 0.04, fix, until, accruals, paid, 100_000)
        periods = Periods(np.array([start]), end, payment, lookback, lockout)
        rate, forward, _ = projected(model, market, periods)
        kept = len(fix) - lockout
        resets = np.append(fix[:kept], until[-1])
        accruals = np.append(accruals[: kept - 1], accruals[kept - 1 :].sum())
        with_volatility, without = (
            compounded_rate(m, resets, paid, accruals=accruals, method="paper")
            for m in (model, model.replace(sigma=0.0))
        )
        ours, paper = 1e4 * (rate - forward)[0], 1e4 * (with_volatility - without) / basis
        print(
            f"  from {first}, lookback {lookback}, lockout {lockout}, lag {lag:3}: "
            f"{1e4 * simulated / basis:9.5f} ± {1e4 * error / basis:.0e} {ours:9.5f} {paper:9.5f}"
        )


def dated_against_exact(market):
    print("Largest error in bp of dated rates against the exact sum over days")
    drivers = jxr.Brownian(0.01), jxr.OrnsteinUhlenbeck(0.01, 1.0)
    worst = {}
    for H, driver, years, lag, averaged in itertools.product(
        (0.1, 0.5, 0.7), drivers, (0, 1, 10, 30), (2, 250), (False, True)
    ):
        model = jxr.Model(jxr.RiemannLiouville(H), driver, CURVE)
        first = market.fixing_calendar.position(market.today + 365 * years)
        dates = market.fixing_calendar.days[first : first + 251]
        payment = market.calendar.advance(dates[-1], lag)
        formula = average_rate if averaged else compounded_rate
        exact = formula(model, market.time(dates), market.time(payment)) * market.index.basis / 365
        sampled = np.array([False, True])
        periods = Periods(dates[0], dates[-1], payment, averaged=averaged, sampled=sampled)
        rates = projected(model, market, periods).rate
        for kind, rate in zip(("coupon", "swap period"), rates, strict=True):
            key = kind, "averaged" if averaged else "compounded", lag
            worst[key] = max(worst.get(key, 0), 1e4 * abs(rate - exact))
    for (kind, averaging, lag), error in sorted(worst.items()):
        print(f"  {kind}, {averaging}, paid {lag} business days late: {error:.1e}")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    paper_share()
    reset_delay(Market(TODAY))
    dated_against_exact(Market(TODAY))
