"""A study's report, as terminal tables of at most 100 columns and as a figure."""

import itertools
import string
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxrates.app import runtime
from jaxrates.app.terminal import REPORT_WIDTH, flagged, print_notes, print_table, print_text
from jaxrates.calibration.diagnostics import profile
from jaxrates.calibration.fit import Fit, show_error
from jaxrates.calibration.specifications import G2, HULL_WHITE
from jaxrates.market.history import tenor_name
from jaxrates.model.hurst import meanings
from jaxrates.study.adjustments import bumped, step_names
from jaxrates.study.fits import ABOUT_AS_WELL, Study, held


def show(study: Study) -> None:
    """What `jaxrates calibrate` prints."""
    _fits(study)
    tables = study.tables
    if "comparison" in tables:
        _comparison(tables["comparison"], study)
    if "rolling" in tables:
        _rolling(tables["rolling"])
    rows, letters = study.convexity(), _letters(study)
    _table(
        "Convexity adjustment of the rate in bp",
        [(row["period"], *_figures(row, letters)) for row in rows],
        ["period", *_FIGURES],
        "z.2f",
    )
    _explain_range(study)
    changes = bumped(study.greeks, study.fit.model)
    _table(
        "Its change in bp when a parameter rises",
        [(name, *values) for name, values in changes.items()],
        ["parameter", *(_short_period(row["period"]) for row in rows)],
        "z.3f",
    )
    if "vega" in tables:
        _vega(tables["vega"], study)
        _refitted(tables["refitted"])
    for advice in study.advice:
        print_text()
        print_text(flagged(advice))


def show_strip(study: Study) -> None:
    """What `jaxrates futures` prints. The steps of a piecewise σ rise together."""
    _fits(study)
    rows, letters = study.convexity(), _letters(study)
    changes = bumped(
        {_single(k): x.reshape(len(x), -1).sum(axis=1) for k, x in study.greeks.items()}
    )
    _table(
        "Futures rate less forward rate in bp, and its change when a parameter rises",
        [
            (row["contract"], *_figures(row, letters), *slopes)
            for row, *slopes in zip(rows, *changes.values(), strict=True)
        ],
        ["contract", *_FIGURES, *changes],
        dict.fromkeys(_FIGURES, "z.2f") | dict.fromkeys(changes, "z.3f"),
    )
    _explain_range(study)
    if priced := [row for row in rows if np.isfinite(row.get("price", np.nan))]:
        _beside_market(priced)


def _beside_market(rows: list[dict[str, Any]]) -> None:
    columns = ["market", "model A", "A less market", HULL_WHITE.name]
    figures = [
        (x["market_bp"], x["convexity_bp"], x["convexity_bp"] - x["market_bp"], x["hull_white_bp"])
        for x in rows
    ]
    lines = [
        (row["contract"], f"{row['price']:.4f}", f"{row['forward']:8.4%}", *own)
        for row, own in zip(rows, figures, strict=True)
    ]
    _table(
        "Convexity that the futures' prices imply, beside the models', in bp",
        [*lines, ("mean", "", "", *np.mean(figures, axis=0))],
        ["contract", "price", "forward", *columns],
        "z.2f",
    )
    caveat = (
        "The market's figure is the price's rate less the curve's forward rate. It holds any gap "
        "in time between the futures and the swaps, and the error of the curve between its swaps. "
        "Those are often a few bp, so one day can test the level but cannot rank the models."
    )
    _notes([caveat])


def plot(study: Study, path: Path) -> None:
    from jaxrates import plot
    from jaxrates.app.figures import draw

    fit, sources, history = study.fit, study.evidence.sources, study.evidence.history
    correlated = history is not None and history.moments != "variance"
    peer = study.rival or (G2.name if correlated else HULL_WHITE.name)
    shown = [study.name, peer if peer in study.candidates else HULL_WHITE.name]
    fits, panels = {name: study.candidates[name].fit for name in shown}, []
    for k, (source, target) in enumerate(sources.items()):
        if target is not history or history.moments != "correlation":
            panels.append(partial(plot.fit, fits, target=k))
        if target is history and correlated:
            panels.append(partial(plot.correlations, fits, target=k))
        if source == "swaptions" and np.ndim(target.observed) == 2:
            panels.append(partial(plot.residuals, fit, target=k))
    hurst = next((name for name in ("H", "H_1") if name in fit.parameters), None)
    if hurst and len(fit.parts) == 1:  # A profile shows one part's error, which is then the loss.
        panels.append(partial(plot.profile, profile(fit, hurst)))
    if (windows := study.tables.get("rolling")) is not None:
        panels.append(partial(plot.rolling, windows, hurst or next(iter(fit.parameters))))
    draw(path, panels)


def _fits(study: Study) -> None:
    fit, letters, labels = study.fit, _letters(study), step_names(study.fit.model)
    print_text("Data", style="bold")
    _notes([*study.notes, runtime.computed_on_note()])

    values = {name: (x.value, x.stderr, x.status) for name, x in fit.parameters.items()}
    values |= {name: (value, np.nan, "fixed") for name, value in held(fit).items()}
    rows = [(labels.get(name, name), *row) for name, row in values.items()]
    columns = ["parameter", "value", "standard error", "status"][: 3 + any(x[3] for x in rows)]
    _table(study.name, rows, columns, {"value": ".4g", "standard error": ".2g"})
    _notes(prior.describe(labels.get(name, name)) for name, prior in fit.priors.items())
    _notes([*meanings(fit.model), *study.pointers])

    errors = [
        (
            letters[name],
            _short(name, study),
            len(one.fit.parameters),
            *map(show_error, fit.parts, one.fit.errors.values()),
        )
        for name, one in study.candidates.items()
    ]
    headers = [name.removeprefix("yield ") if len(fit.errors) > 1 else name for name in fit.errors]
    _table("Root mean square error", errors, ["", "model", "parameters", *headers])
    _notes(
        f"{letters[name]} has {_values(one.fit)}."
        for name, one in study.candidates.items()
        if one.fit is not fit
    )
    warnings = study.warnings
    for entry, label in labels.items():
        warnings = [text.replace(entry, label) for text in warnings]
    if warnings:
        print_text()
        print_notes(warnings=warnings, width=REPORT_WIDTH)
    _later(study)


def _later(study: Study) -> None:
    tested = {name: one.later for name, one in study.candidates.items() if one.later}
    if not tested:
        return
    first, letters = next(iter(tested.values())), _letters(study)
    columns = ["", "model", "volatilities", "rescaled", "correlations"]
    _table(
        f"Error from {first.start} to {first.end}, of fits to the dates before",
        [
            (letters[name], _short(name, study), x.volatility, x.rescaled, x.correlation)
            for name, x in tested.items()
        ],
        columns,
        dict.fromkeys(columns, ".1%") | {"correlations": ".3f"},
    )
    _notes(["Rescaled volatilities take the later period's level, and so test the shape alone."])


_FIGURES = ("bp", "std error", "lowest", "highest", HULL_WHITE.name)


def _figures(row: dict[str, Any], letters: dict[str, str]) -> tuple[Any, ...]:
    spread = row["range"]
    ends = (f"{spread[end]:z6.2f} ({letters[spread[f'{end}_model']]})" for end in ("low", "high"))
    return row["convexity_bp"], row["stderr"], *ends, row["hull_white_bp"]


def _explain_range(study: Study) -> None:
    letters, limit = _letters(study), f"at most {ABOUT_AS_WELL:g} times its error"
    priced = [name for name in study.close if study.candidates[name].bp is not None]
    close = ", ".join(letters[name] for name in priced)
    spread = (
        "The lowest and highest show how much the choice of model matters: they are over those "
        f"that converged with {limit} ({close})."
        if len(study.close) > 1
        else f"The lowest and highest are A's, as no other model above converged with {limit}."
    )
    for name in study.close:
        if name not in priced:
            spread += flagged(f" They leave out {letters[name]}, which `compare=True` takes in.")
    meaning = (
        "The standard error takes model A as given, and shows only how well the fit pins its "
        "parameters down. It is not the distance to a market price, which can be far larger."
    )
    _notes([meaning, spread])


def _short_period(period: str) -> str:
    return (
        period.replace(" rate", "").replace(", paid at its fixing", "").replace("paid a year ", "")
    )


def _letters(study: Study) -> dict[str, str]:
    letters = (first + second for first in ["", *"ABC"] for second in string.ascii_uppercase)
    return dict(zip(study.candidates, letters, strict=False))


def _short(name: str, study: Study) -> str:
    """Another fit of the same model goes by its difference alone."""
    name = name.replace(f"{study.name}, without priors", "the same, without priors")
    return name.replace(f"{study.name}, minimum", "the same, at minimum")


def _table(title: str, rows: Any, columns: list[str], formats: Any = ".4g") -> None:
    print_text()
    print_table(rows, columns, title=title, formats=formats, width=REPORT_WIDTH)


def _notes(notes: Iterable[str]) -> None:
    print_notes(notes, width=REPORT_WIDTH)


def _values(fit: Fit) -> str:
    """A fit's parameters, with their standard errors, or a range for the steps of σ."""
    parts = []
    for name, entries in itertools.groupby(fit.parameters, lambda entry: entry.split("[")[0]):
        if name in fit.parameters:
            value, stderr, _ = fit.parameters[name]
            parts.append(f"{name} = {value:.3g}" + (f" ± {stderr:.2g}" if stderr < np.inf else ""))
        else:
            values = [fit.parameters[entry].value for entry in entries]
            parts.append(f"{_single(name)} from {min(values):.3g} to {max(values):.3g}")
    return ", ".join(parts) + ("" if fit.converged else ", where its search stopped short")


def _single(name: str) -> str:
    return name.replace("sigmas", "sigma")


def _comparison(table: Any, study: Study) -> None:
    error, name = partial(show_error, study.fit.parts[0]), study.fit.parts[0].name
    rows = [
        (
            model,
            row.parameters,
            error(row.rmse),
            error(row.left_out_rmse),
            "yes" * row.converged or "no",
        )
        for model, row in table.iterrows()
    ]
    title = f"Comparison on {name}; left out: every fourth expiry or maturity in turn"
    _table(title, rows, ["model", "parameters", "error", "left out", "converged"])


def _rolling(table: Any) -> None:
    shown = table.drop(columns="warnings").reset_index()
    _table("Rolling windows, by their last date", shown.itertuples(index=False), list(shown))


def _refitted(table: Any) -> None:
    if len(table):
        title = "The book's change when a parameter rises by 0.01"
        columns = ["parameter", "the others held", "the others refitted to the same quotes"]
        _table(title, table.itertuples(), columns, "z,.2f")


def _vega(table: Any, study: Study) -> None:
    parts = table.groupby("target", sort=False)
    for source, (name, part) in zip(study.evidence.sources, parts, strict=True):
        part = part.drop(columns="target").dropna(axis=1, how="all")
        total = f"{part.risk.sum():,.2f} for all"
        title = f"The book's change when one of the {name} rises by 1 bp: {total}"
        if source == "swaptions":
            grid = part.pivot(index="expiry", columns="tenor", values="risk")
            part = grid.rename(index=tenor_name, columns=tenor_name).reset_index()
        _table(title, part.itertuples(index=False), list(part), "z,.2f")
