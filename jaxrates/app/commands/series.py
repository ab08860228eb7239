"""`jaxrates series`: a fit to the swaption matrix of every date."""

import contextlib
import functools
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from jaxrates.app import forms, options, runtime
from jaxrates.app.request import REQUIRED, Document, Value, field, flag, option
from jaxrates.app.terminal import (
    REPORT_WIDTH,
    as_json,
    error_console,
    print_json,
    print_notes,
    print_table,
    print_text,
)
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.calibration import series
    from jaxrates.calibration.series import Day
    from jaxrates.calibration.specifications import Specification
    from jaxrates.model.model import Model

SAVE_SECONDS = 3.0  # between two writes of the finished dates, and two lines of progress in a log
LISTED_DATES = 10  # a shorter series is printed whole, and a longer one names this many bad dates
INTERRUPTED = 130


class Series(options.ModelChoice, options.History, options.Indexed, options.Plotted):
    """Fit the swaption matrix of each date, on the curve of that date, to follow H through time."""

    swaptions: Value = option(
        "At-the-money volatilities by date, expiry and tenor.", REQUIRED, forms.MATRICES
    )
    curves: Value = option("Yields by date and maturity.", REQUIRED, forms.HISTORY)
    recommended: bool = field("`kernel=`, `driver=`, `volatility=` and `factors=` change it.", True)
    only_recommended: bool = flag(
        "Fit the recommended model, as by default.", False, spelling="--recommended"
    )
    out: Path | None = flag(
        "Save every date to a CSV, TSV, xlsx or JSON file.",
        None,
        forms.output(".csv", ".tsv", ".xlsx", ".json"),
    )

    def run(self) -> "series.Series":
        """The series, whose dates are fitted as they are asked for."""
        from jaxrates.calibration import series
        from jaxrates.calibration.specifications import require_steps
        from jaxrates.model.curves import FlatCurve
        from jaxrates.model.model import holding

        wanted = self._specification()
        require_steps([wanted], self.knots)
        model = wanted.model(FlatCurve(0.0), series.last_expiry(self.swaptions), self.knots)
        return series.Series(
            self.swaptions,
            self.curves,
            holding(model, self.fixed),
            self.overnight,
            list(self.fixed),
            self.bounds,
            self.robust,
            self.priors,
        )

    def document(self, result: "series.Series", days: "list[Day] | None" = None) -> Document:
        from jaxrates.study.adjustments import step_names

        about = {"specification": self._specification().name, "labels": step_names(result.model)}
        fitted = list(result.days()) if days is None else days
        return about | runtime.computed_on() | result.to_dict(fitted)

    def command(self) -> None:
        run, dates = self.run(), self.swaptions.dates
        document = functools.partial(self.document, run)
        days = _collect(run.days(), len(dates), functools.partial(_save, self.out, document))
        if self.plot and days:
            _plot(self.plot, days)
        if self.json:
            print_json(document(days))
        elif days:
            self.print(days, lambda days: _show(days, document([]), run.model), self.out, self.plot)
        if len(days) < len(dates):
            left = f"--from {dates[len(days)]} fits the rest" + ", to another --out" * bool(
                self.out
            )
            print_text(f"Interrupted after {len(days)} dates, which are kept: {left}.", stderr=True)
            raise typer.Exit(INTERRUPTED)
        if not any(day.converged for day in days):
            print_text("Error: no date could be fitted.", stderr=True)
            raise typer.Exit(1)

    def _specification(self) -> "Specification":
        from jaxrates.calibration.specifications import POWER_LAW, RECOMMENDED

        wanted = (RECOMMENDED if self.recommended else POWER_LAW)._replace(**self.parts)
        if self.only_recommended and wanted._replace(factors=1) != RECOMMENDED:
            raise InputError(
                f"--recommended is {RECOMMENDED.name}, but other flags name another model"
            )
        return wanted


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
        write_atomically(path, as_json(document(days)).encode())
    elif path:
        write_table(as_frame(days), path)


def _plot(path: Path, days: list["Day"]) -> None:
    import jaxrates as jxr
    from jaxrates.app.figures import draw
    from jaxrates.calibration.series import as_frame

    table, names = as_frame(days), [*days[0].shape[:3], "rmse"]
    draw(path, [functools.partial(jxr.plot.series, table, name) for name in names], stacked=True)


def _show(days: list["Day"], about: dict[str, Any], model: "Model") -> None:
    import pandas as pd

    from jaxrates.calibration.series import as_frame, listed
    from jaxrates.model.hurst import meanings
    from jaxrates.model.model import substitute

    table, shape = as_frame(days), days[0].shape
    print_text(f"{about['specification']}, {days[0].date} to {days[-1].date}", style="bold")
    counts = ", ".join(f"{n} {status}" for status, n in Counter(table["status"]).most_common())
    notes = [*about["notes"], runtime.computed_on_note(), f"Of {len(days)} dates: {counts}."]
    for name in dict.fromkeys(name for day in days for name in day.priors):
        shares = table[f"{name}_prior_share"]
        notes.append(
            f"Its prior decides {shares.median():.0%} of {name} on the median date, and at most "
            f"{shares.max():.0%}."
        )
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
    if table["converged"].any():
        median = substitute(model, table.loc[table["converged"], shape].median().to_dict())
        print_notes([f"At the median, {line}" for line in meanings(median)], width=REPORT_WIDTH)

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
