"""`jaxrates calibrate`: fit a model to a history of curves or to one day's quotes."""

import itertools
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxrates.app import options, runtime
from jaxrates.app.commands import market_options
from jaxrates.app.commands import model_options as flags
from jaxrates.app.terminal import print_json, print_text
from jaxrates.errors import InputError


class ThetaChoice(StrEnum):
    constant = "constant"
    vasicek = "vasicek"


class MomentsChoice(StrEnum):
    variance = "variance"
    covariance = "covariance"
    correlation = "correlation"


@options.reading("curve", "fixings", "futures", "projection", "vol", "vega")
def calibrate(
    history: Annotated[
        list[Path] | None,
        typer.Argument(help="Yields by date and maturity. With no data, the package's own table."),
    ] = None,
    recommended: Annotated[
        bool,
        typer.Option(
            "--recommended",
            help="Fit the model that has fitted markets best. For options it is --driver ou "
            "--volatility piecewise, and for a history --driver ou --factors 2 --moments "
            "covariance. Any of those flags changes its part.",
        ),
    ] = False,
    start: options.From = None,
    end: options.To = None,
    moments: Annotated[
        MomentsChoice | None,
        typer.Option(help="What to fit of the yields' changes. By default their variance."),
    ] = None,
    all_maturities: Annotated[
        bool, typer.Option("--all-maturities", help="Correlate the 2 and 4-month bills too.")
    ] = False,
    own_level: Annotated[
        bool | None,
        typer.Option(
            "--own-level/--shared-level",
            help="Whether the history has its own level of σ beside option quotes. By default it "
            "has, unless only variances are fitted.",
        ),
    ] = None,
    lags: Annotated[str | None, typer.Option(help="In rows. By default 1,2,5,10,21.")] = None,
    noise_bp: Annotated[
        float | None, typer.Option(help="Measurement error of a yield. By default, from the data.")
    ] = None,
    window: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Also fit rolling windows of the history.")
    ] = None,
    swaptions: flags.Swaptions = None,
    caps: flags.Caps = None,
    cap_clock: flags.CapClock = flags.ClockChoice.average,
    futures: Annotated[Path | None, flags.file("SOFR futures prices.")] = None,
    theta: Annotated[
        ThetaChoice | None, typer.Option(help="Fit the curve itself, with this θ.")
    ] = None,
    curve: Annotated[Path | None, flags.file("The day's swap rates.")] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="That day.")] = None,
    index: market_options.Index = "SOFR",
    holidays: market_options.Holidays = None,
    projection: market_options.Projection = None,
    fixings: market_options.Fixings = None,
    weight: Annotated[
        list[str] | None, flags.pairs("W", "Weight of history, swaptions, caps, futures or curve.")
    ] = None,
    kernel: Annotated[
        flags.KernelChoice | None, typer.Option(help="Of the first factor. By default rl.")
    ] = None,
    driver: Annotated[
        flags.DriverChoice | None, typer.Option(help="Of that factor. By default brownian.")
    ] = None,
    volatility: Annotated[
        flags.VolatilityChoice | None, typer.Option(help="Of every factor. By default constant.")
    ] = None,
    knots: flags.Knots = None,
    factors: Annotated[
        int | None, typer.Option(help="By default 1. Those after the first are Hull-White's.")
    ] = None,
    fix: flags.Fix = None,
    bound: flags.Bound = None,
    starts: Annotated[int | None, typer.Option(help="Number of starting points.")] = None,
    max_steps: Annotated[int | None, typer.Option(help="For each start.")] = None,
    robust: flags.Robust = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also fit the standard specifications.")
    ] = False,
    vega: Annotated[
        Path | None, flags.file("Trades whose risk to each fitted quote is wanted.")
    ] = None,
    plot: flags.Plot = None,
    out: Annotated[Path | None, flags.file("Save the fitted model as JSON.")] = None,
    json: options.Json = False,
    quote: options.Quote = None,
    unit: options.Unit = None,
    vol_unit: options.VolUnit = None,
    curve_unit: options.CurveUnit = None,
    compounding: options.Compounding = None,
    day_count: options.DayCount = None,
    fixings_unit: options.FixingsUnit = None,
    date_order: options.DateOrder = None,
    *,
    files: options.Files,
) -> None:
    """Fit the kernel to market data, then price convexity with its Greeks."""
    import jaxrates as jxr
    from jaxrates.app import report
    from jaxrates.study.evidence import combined, from_history, from_market
    from jaxrates.study.fits import specified, study

    if curve and not (history or compare or vega) and factors in (None, 1):
        runtime.unoptimised()
    overnight = market_options.chosen_index(index, holidays)
    terms = {
        term.with_holidays(*holidays or ()): paths
        for term, paths in market_options.named_files(projection).items()
    }
    published = [market_options.name_and_path(text) for text in fixings or ()]
    inputs = [*(history or ()), swaptions, caps, futures, curve, vega, *(x for _, x in published)]
    flags.check_outputs([*inputs, *itertools.chain(*terms.values())], plot=plot, out=out)
    of_history = {"from": start, "to": end, "lags": lags, "noise-bp": noise_bp, "window": window}
    of_day: dict[str, Any] = {
        "swaptions": swaptions,
        "caps": caps,
        "futures": futures,
        "theta": theta,
    }
    of_history |= {"quote": quote, "all-maturities": all_maturities or None}
    of_day |= {"vega": vega, "curve": curve, "date": date, "projection": projection or None}
    _require(bool(history), "a HISTORY file", of_history)
    _require(bool(history or not curve), "a HISTORY file", {"moments": moments})
    _require(bool(history and curve), "a HISTORY file and a day's quotes", {"own-level": own_level})
    _require(bool(curve and date), "--curve and --date", of_day)

    measured: dict[str, Any] = {
        "moments": str(moments or ("covariance" if recommended else "variance")),
        "lags": None if lags is None else [_whole("--lags", lag) for lag in lags.split(",")],
        "noise": noise_bp and noise_bp / 1e4,
        "all_maturities": all_maturities,
    }
    parts, yields, past = [], None, {}
    if history:
        reading: dict[str, Any] = {"quote": quote, "unit": unit, "date_order": date_order}
        yields = jxr.read_history(files(history), start=start, end=end, **reading)
        parts.append(from_history(yields, **measured, own_level=own_level))
    if curve:
        from jaxrates.io.inputs import load_fixings
        from jaxrates.io.readers.quotes import read_curve

        past = load_fixings(
            [each.name for each in (overnight, *terms)],
            [(name, files(path, "fixings")) for name, path in published],
            unit=fixings_unit,
            date_order=date_order,
        )
        of_curves = {"unit": curve_unit, "compounding": compounding, "day_count": day_count}
        of_curves["date_order"] = date_order
        matrix, table = files([swaptions, caps], "vol", main=not history)
        day = from_market(
            read_curve(files(curve, "curve"), index=overnight.name, **of_curves),
            date,
            overnight,
            projection={
                term: read_curve(files(paths, "projection"), index=term.name, **of_curves)
                for term, paths in terms.items()
            },
            swaptions=matrix and jxr.read_swaption_volatilities(matrix, unit=vol_unit),
            caps=table and jxr.read_cap_volatilities(table, unit=vol_unit),
            futures=futures and read_curve(files(futures, "futures")),
            fixings=past.get(overnight.name),
            theta=theta,
            cap_clock=cap_clock,
        )
        parts.append(day)
    evidence = combined(parts, measured["moments"], flags.numbers("--knots", knots))
    evidence = evidence.weighted(flags.named_numbers("--weight", weight))
    book = vega and jxr.Book(
        files(vega, "vega"),
        date=date,
        index=overnight,
        indices=list(terms),
        fixings=past,
        unit=unit,
        date_order=date_order,
    )

    specification = specified(
        evidence, recommended, kernel=kernel, driver=driver, volatility=volatility, factors=factors
    )
    bounds = flags.named_bounds(bound)
    fixed = flags.named_numbers("--fix", fix)
    search: dict[str, Any] = {
        "bounds": bounds,
        "starts": starts,
        "max_steps": max_steps,
        "robust": robust,
    }
    found = study(evidence, specification, fixed, compare=compare, **search)
    if yields and window is not None:
        model = evidence.model(specification).replace(**fixed)
        windows = jxr.rolling(
            model,
            yields,
            window=window,
            **measured,
            fixed=list(fixed),
            bounds=bounds,
            robust=robust,
        )
        found = found.with_table("rolling", windows)
    if book and found.fit.converged:
        found = found.with_vega(book)

    if plot:
        report.plot(found, plot)
    if out and found.fit.converged:
        jxr.save(found.fit.model, out, date=evidence.date, index=evidence.index)
    if json:
        print_json(found.to_dict() | runtime.computed_on())
    else:
        report.show(found)
        for path in filter(None, [plot, found.fit.converged and out]):
            print_text(f"Wrote {path}.")
    flags.require_converged(found.fit.converged, out)


def _require(present: bool, what: str, given: dict[str, Any]) -> None:
    for flag, value in given.items():
        if value is not None and not present:
            raise InputError(f"--{flag} needs {what}")


def _whole(flag: str, text: str) -> int:
    if flags.number(flag, text) % 1:
        raise InputError(f"{flag} takes whole numbers, got {text!r}")
    return int(float(text))
