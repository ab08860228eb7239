"""`jaxrates price`: the value and risk of a table of trades."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxrates.app import options, runtime
from jaxrates.app.commands import market_options
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.book import Valuation

_MOST_ROWS = 200  # Printed as a table. --out and --json always have them all.
_COLUMNS = {
    "pv": ("value", 1, ",.2f"),
    "rate": ("rate (%)", 100, ".5f"),
    "price": ("price", 1, ".5f"),
    "convexity_bp": ("convexity (bp)", 1, "z.4f"),
    "normal_volatility": ("normal vol (bp)", 1e4, ".2f"),
}


class Interpolation(StrEnum):
    log_linear = "log-linear"
    cubic = "cubic"


@options.reading("curve", "projection", "fixings")
def price(
    trades: Annotated[
        Path | None, typer.Argument(help="Table of trades, CSV or xlsx.", show_default=False)
    ] = None,
    curve: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="<path>",
            help="Swap or futures quotes, zero rates or discount factors, in place of the model's "
            "curve. Repeatable.",
        ),
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Valuation date.")] = None,
    index: market_options.Index = "SOFR",
    projection: market_options.Projection = None,
    holidays: market_options.Holidays = None,
    model: Annotated[
        Path | None, typer.Option(help="Saved model, for convexity and options.")
    ] = None,
    fixings: market_options.Fixings = None,
    risk: Annotated[
        bool, typer.Option("--risk", help="Add deltas to the quotes, and the model's Greeks.")
    ] = False,
    interpolation: Annotated[
        Interpolation, typer.Option(help="Of the discount curve built from quotes.")
    ] = Interpolation.log_linear,
    out: Annotated[Path | None, typer.Option(help="Write the trades to CSV or xlsx.")] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Use the made-up example for what is not given.")
    ] = False,
    json: options.Json = False,
    unit: options.Unit = None,
    curve_unit: options.CurveUnit = None,
    fixings_unit: options.FixingsUnit = None,
    date_order: options.DateOrder = None,
    compounding: options.Compounding = None,
    day_count: options.DayCount = None,
    *,
    files: options.Files,
) -> None:
    """Price coupons, swaps, FRAs, futures and options, with their convexity and risk."""
    from jaxrates import book
    from jaxrates.app import terminal
    from jaxrates.data.example import example_book
    from jaxrates.io.writing import write_table

    inputs: dict[str, Any] = example_book() if example else {}
    chosen, projected = market_options.chosen_index(index), market_options.named_files(projection)
    published = [market_options.name_and_path(text) for text in fixings or ()]
    given = {
        "trades": files(trades),
        "curve": files(curve, "curve"),
        "date": date,
        "model": model,
        "fixings": [(name, files(path, "fixings")) for name, path in published],
    }
    inputs |= {name: value for name, value in given.items() if value}
    if "trades" not in inputs:
        raise InputError("Give a table of trades, or try `jaxrates price --example --risk`.")
    if "date" not in inputs:
        raise InputError("Give the valuation date: --date YYYY-MM-DD.")
    read = [trades, *(curve or ()), model, Path(index), *(path for _, path in published)]
    read += [path for paths in projected.values() for path in paths]
    if out and out.exists() and any(p and p.exists() and out.samefile(p) for p in read):
        raise InputError("--out names one of the input files, which would be lost.")

    valuation = book.price(
        **inputs,
        index=chosen,
        projection={each: files(paths, "projection") for each, paths in projected.items()},
        holidays=holidays or (),
        risk=risk,
        interpolation=interpolation,
        unit=unit,
        curve_unit=curve_unit,
        fixings_unit=fixings_unit,
        date_order=date_order,
        compounding=compounding,
        day_count=day_count,
    )
    filled = [name for name in ("trades", "curve", "fixings", "model") if not given[name]]
    if example and filled:
        made_up = f"Taken from the example, and made up: the {', the '.join(filled)}."
        valuation = replace(valuation, notes=(made_up, *valuation.notes))
    if out:
        write_table(valuation.trades, out)
    if json:
        terminal.print_json(valuation.to_dict() | runtime.computed_on())
    else:
        _show(valuation, out, inputs.get("model"))


def _show(valuation: "Valuation", out: Path | None, model: Path | None) -> None:
    import numpy as np

    from jaxrates.app.terminal import REPORT_WIDTH, print_notes, print_table, print_text
    from jaxrates.io.models import load
    from jaxrates.study.adjustments import bumped

    count, notes = len(valuation.trades), [*valuation.notes, runtime.computed_on_note()]
    trades = valuation.trades.head(_MOST_ROWS).dropna(axis=1, how="all")
    shown = {name: style for name, style in _COLUMNS.items() if name in trades}
    scaled = {label: trades[name] * scale for name, (label, scale, _) in shown.items()}
    print_table(
        trades[["id", "type"]].assign(**scaled),
        title=f"{valuation.index} book on {valuation.date}",
        formats={label: spec for label, _, spec in shown.values()},
    )
    if count > _MOST_ROWS:
        print_text(f"and {count - _MOST_ROWS:,} more, which --out and --json include")
    print_text(f"\nTotal of {count:,} trade{'s' * (count > 1)}: {valuation.total:z,.2f}\n")

    if valuation.deltas is not None:
        deltas = [*valuation.deltas.items(), ("all", valuation.deltas.sum())]
        title = "Deltas: the change in the total when a rate rises by 1 bp"
        print_table(deltas, ["quote", "delta"], title=title, formats="z,.2f")
        print_text()
    if valuation.greeks and model:
        slopes = {name: np.asarray(values)[None] for name, values in valuation.greeks.items()}
        greeks = [(step, change[0]) for step, change in bumped(slopes, load(model)).items()]
        title = "Greeks: the first-order change in the total when a parameter rises"
        print_table(greeks, ["parameter", "change"], title=title, formats="z,.2f")
        print_text()
    print_notes(notes + [f"Wrote {out}."] * bool(out), valuation.warnings, width=REPORT_WIDTH)
