"""`jaxrates futures`: the convexity of a strip of SOFR futures, from one day's option quotes."""

from pathlib import Path
from typing import Annotated

import typer

from jaxrates.app import options, runtime
from jaxrates.app.commands import model_options as flags
from jaxrates.app.commands.market_options import Holidays, chosen_index
from jaxrates.app.terminal import print_json, print_text
from jaxrates.errors import InputError


@options.reading("curve", "fixings", "vol")
def futures(
    curve: Annotated[Path, flags.file("The day's SOFR swap rates.")],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="That day.")],
    swaptions: flags.Swaptions = None,
    caps: flags.Caps = None,
    contracts: Annotated[
        str,
        typer.Option(help="How many three-month contracts, or codes such as SR3Z25,SR1H26."),
    ] = "20",
    fixings: Annotated[
        Path | None, flags.file("Past fixings, for contracts that have begun.")
    ] = None,
    holidays: Holidays = None,
    knots: flags.Knots = None,
    cap_clock: flags.CapClock = flags.ClockChoice.average,
    compare: Annotated[
        bool, typer.Option("--compare", help="Take the range over all the standard models.")
    ] = False,
    out: Annotated[Path | None, flags.file("Write the table to CSV or xlsx.")] = None,
    json: options.Json = False,
    vol_unit: options.VolUnit = None,
    curve_unit: options.CurveUnit = None,
    compounding: options.Compounding = None,
    day_count: options.DayCount = None,
    fixings_unit: options.FixingsUnit = None,
    *,
    files: options.Files,
) -> None:
    """Fit the recommended model, then give each SOFR future's convexity, range and Greeks."""
    import jaxrates as jxr
    from jaxrates.app import report
    from jaxrates.calibration.specifications import RECOMMENDED
    from jaxrates.io.readers.quotes import read_curve
    from jaxrates.io.writing import write_table
    from jaxrates.market.conventions import Market
    from jaxrates.study.evidence import combined, from_market
    from jaxrates.study.fits import study
    from jaxrates.study.strip import strip

    flags.check_outputs([curve, swaptions, caps, fixings], out=out)
    if out and out.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"--out takes a .csv, .tsv or .xlsx file, got {out}")
    if not (swaptions or caps):
        raise InputError("convexity comes from volatility: give --swaptions or --caps")
    past = fixings and jxr.read_fixings(files(fixings, "fixings"), index="SOFR", unit=fixings_unit)
    wanted = int(contracts) if contracts.strip().isdecimal() else contracts.split(",")
    index = chosen_index("SOFR", holidays)
    rates = strip(Market(date, index, past), wanted)
    day = from_market(
        read_curve(
            files(curve, "curve"),
            index="SOFR",
            unit=curve_unit,
            compounding=compounding,
            day_count=day_count,
        ),
        date,
        index,
        swaptions=swaptions
        and jxr.read_swaption_volatilities(files(swaptions, "vol", main=True), unit=vol_unit),
        caps=caps and jxr.read_cap_volatilities(files(caps, "vol", main=True), unit=vol_unit),
        fixings=past,
        cap_clock=cap_clock,
    )
    evidence = combined([day], knots=flags.numbers("--knots", knots))
    found = study(evidence, RECOMMENDED, rates=rates, compare=compare)

    written = out if found.fit.converged else None
    if written:
        write_table(found.table(), written)
    if json:
        print_json(found.to_dict() | runtime.computed_on())
    else:
        report.show_strip(found)
        if written:
            print_text(f"Wrote {written}.")
    flags.require_converged(found.fit.converged, out)
