"""`jaxrates series`: a fit to the swaption matrix of every date."""

import contextlib
import functools
import io
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxrates.app import options, runtime
from jaxrates.app.commands import model_options
from jaxrates.app.commands.model_options import DriverChoice, KernelChoice, VolatilityChoice, file
from jaxrates.app.terminal import (
    REPORT_WIDTH,
    error_console,
    print_json,
    print_notes,
    print_table,
    print_text,
)
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.calibration.series import Day

SAVE_SECONDS = 3.0  # between two writes of the finished dates, and two lines of progress in a log
LISTED_DATES = 10  # a shorter series is printed whole, and a longer one names this many bad dates
INTERRUPTED = 130


@options.reading("curve", "vol")
def series(
    swaptions: Annotated[Path, file("At-the-money volatilities by date, expiry and tenor.")],
    curves: Annotated[list[Path], file("Yields by date and maturity. Repeat it for more files.")],
    start: options.From = None,
    end: options.To = None,
    index: Annotated[str, typer.Option(help="The overnight rate of the swaps.")] = "SOFR",
    recommended: Annotated[
        bool, typer.Option("--recommended", help="Fit the recommended model, as by default.")
    ] = False,
    kernel: Annotated[KernelChoice, typer.Option(help="Of the first factor.")] = KernelChoice.rl,
    driver: Annotated[DriverChoice, typer.Option(help="Of that factor.")] = DriverChoice.ou,
    volatility: Annotated[
        VolatilityChoice, typer.Option(help="Of every factor.")
    ] = VolatilityChoice.piecewise,
    factors: Annotated[int, typer.Option(help="Those after the first are Hull-White's.")] = 1,
    knots: model_options.Knots = None,
    fix: model_options.Fix = None,
    bound: model_options.Bound = None,
    robust: model_options.Robust = False,
    out: Annotated[Path | None, file("Save every date to a CSV, TSV, xlsx or JSON file.")] = None,
    plot: model_options.Plot = None,
    json: options.Json = False,
    quote: options.Quote = None,
    vol_unit: options.VolUnit = None,
    curve_unit: options.CurveUnit = None,
    date_order: options.DateOrder = None,
    *,
    files: options.Files,
) -> None:
    """Fit the swaption matrix of each date, on the curve of that date, to follow H through time."""
    import jaxrates as jxr
    from jaxrates.calibration.series import Series, last_expiry
    from jaxrates.calibration.specifications import RECOMMENDED, Specification, require_steps
    from jaxrates.model.model import holding
    from jaxrates.study.adjustments import step_names

    model_options.check_outputs([swaptions, *curves], plot=plot, out=out)
    if out and out.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".json"):
        raise InputError(f"--out takes a .csv, .tsv, .xlsx or .json file, got {out}")
    specification = Specification(kernel, driver, volatility, factors)
    if recommended and specification != RECOMMENDED:
        raise InputError(f"--recommended is {RECOMMENDED.name}, but other flags name another model")
    steps = model_options.numbers("--knots", knots)
    fixed = model_options.named_numbers("--fix", fix)
    require_steps([specification], steps)

    period: dict[str, Any] = {"start": start, "end": end, "date_order": date_order}
    quotes = jxr.read_swaption_history(files(swaptions, "vol", main=True), unit=vol_unit, **period)
    yields = jxr.read_history(files(curves, "curve"), quote=quote, unit=curve_unit, **period)
    model = holding(specification.model(jxr.FlatCurve(0.0), last_expiry(quotes), steps), fixed)
    run = Series(
        quotes, yields, model, index, list(fixed), model_options.named_bounds(bound), robust
    )

    def document(days: list["Day"]) -> dict[str, Any]:
        about = {"specification": specification.name, "labels": step_names(model)}
        return about | runtime.computed_on() | run.to_dict(days)

    days = _collect(run.days(), len(quotes.dates), functools.partial(_save, out, document))
    if plot and days:
        _plot(plot, days)
    if json:
        print_json(document(days))
    elif days:
        _show(days, document([]))
        for path in filter(None, [out, plot]):
            print_text(f"Wrote {path}.")
    if len(days) < len(quotes.dates):
        left = f"--from {quotes.dates[len(days)]} fits the rest" + (
            ", to another --out" if out else ""
        )
        print_text(f"Interrupted after {len(days)} dates, which are kept: {left}.", stderr=True)
        raise typer.Exit(INTERRUPTED)
    if not any(day.converged for day in days):
        print_text("Error: no date could be fitted.", stderr=True)
        raise typer.Exit(1)


def _collect(days: Iterable["Day"], count: int, save: Callable[[list["Day"]], None]) -> list["Day"]:
    """The dates up to any interruption. They are saved as they come, in case of a crash."""
    from rich.progress import MofNCompleteColumn, Progress

    done: list[Day] = []
    written = 0
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    in_log, saved = not error_console.is_terminal, time.monotonic()
    bar = Progress(*columns, console=error_console, transient=True, disable=in_log)
    try:
        with contextlib.suppress(KeyboardInterrupt), _sigterm_interrupts(), bar:
            for day in bar.track(days, count, description="Fitting"):
                done.append(day)
                if time.monotonic() > saved + SAVE_SECONDS or len(done) == count:
                    save(done)
                    written, saved = len(done), time.monotonic()
                    if in_log:
                        print_text(f"Fitted {len(done)} of {count} dates.", stderr=True)
    finally:
        if written < len(done):
            save(done)
    return done


@contextlib.contextmanager
def _sigterm_interrupts() -> Iterator[None]:
    """A scheduler's SIGTERM then ends the run as Ctrl-C does."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def _save(path: Path | None, document: Callable[[list["Day"]], Any], days: list["Day"]) -> None:
    from jaxrates.calibration.series import as_frame
    from jaxrates.io.writing import write_atomically, write_table

    if path and path.suffix.lower() == ".json":
        with contextlib.redirect_stdout(io.StringIO()) as text:
            print_json(document(days))
        write_atomically(path, text.getvalue().encode())
    elif path:
        write_table(as_frame(days), path)


def _plot(path: Path, days: list["Day"]) -> None:
    import jaxrates as jxr
    from jaxrates.app.figures import draw
    from jaxrates.calibration.series import as_frame

    table, names = as_frame(days), [*days[0].shape[:3], "rmse"]
    draw(path, [functools.partial(jxr.plot.series, table, name) for name in names], stacked=True)


def _show(days: list["Day"], about: dict[str, Any]) -> None:
    import pandas as pd

    from jaxrates.calibration.series import as_frame, listed

    table, shape = as_frame(days), days[0].shape
    print_text(f"{about['specification']}, {days[0].date} to {days[-1].date}", style="bold")
    counts = ", ".join(f"{n} {status}" for status, n in Counter(table["status"]).most_common())
    notes = [*about["notes"], runtime.computed_on_note(), f"Of {len(days)} dates: {counts}."]
    if rivals := sum(bool(day.rivals) for day in days):
        notes.append(f"On {rivals} dates another minimum fits about as well: --out has both.")
    print_notes(notes, about["warnings"], width=REPORT_WIDTH)
    print_text()
    if len(days) <= LISTED_DATES:
        errors = [f"{name}_stderr" for name in shape[:1]]
        shown = table[[*shape[:1], *errors, *shape[1:], "rmse", "status"]]
        print_table(shown, formats=".4g", width=REPORT_WIDTH)
    elif len(fitted := table.loc[table["converged"], [*days[0].parameters, "rmse"]]):
        rows = {"last": fitted.iloc[-1], "median": fitted.median()}
        rows |= {f"{share:.0%}": fitted.quantile(share) for share in (0.05, 0.95)}
        rows["median daily move"] = fitted.diff().abs().median()
        labels = about["labels"] | {"rmse": "rmse (bp)"}
        print_table(pd.DataFrame(rows).rename(labels), formats=".4g")

    bad = [day for day in days if day.status != "ok"]
    bad.sort(key=lambda day: -day.rmse if day.converged else -float("inf"))
    if bad:
        print_text("\nDates to look at, the worst first. Volatilities are in bp.", style="bold")
    lines = [
        f"{day.date}: error {day.rmse:.1f}. {listed(day.outliers, 2)}"
        if day.converged
        else f"{day.date}: {day.status}. {' '.join(day.warnings[:1])}"
        for day in bad[:LISTED_DATES]
    ]
    if len(bad) > LISTED_DATES:
        lines.append(f"--out and --json have the other {len(bad) - LISTED_DATES}.")
    print_notes(lines, width=REPORT_WIDTH)
