"""`jaxrates estimate`: H from a history of curves, by the likelihood of its changes."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrates.app import forms, options, runtime
from jaxrates.app.request import ARGUMENT, Computation, Value, flag, option
from jaxrates.app.terminal import REPORT_WIDTH, print_notes, print_table, print_text

if TYPE_CHECKING:
    from jaxrates.market.history import YieldHistory
    from jaxrates.study.estimates import EstimateStudy

_table = partial(print_table, width=REPORT_WIDTH)
_notes = partial(print_notes, width=REPORT_WIDTH)


class Estimate(options.History, options.Rates, options.Plotted, Computation):
    """Estimate H from a history of curves, beside G2++, AFNS and G3++, then price convexity."""

    history: "YieldHistory | None" = option(
        "Yields by date and maturity. With no data, the package's own table.",
        None,
        forms.HISTORY,
        ARGUMENT,
    )
    all_maturities: bool = option(
        "Use every maturity from 3 months on, and not at most ten.", False, needs="history"
    )
    window: float | None = option(
        "Also estimate rolling windows of this many years.", needs="history", gt=0, le=100
    )
    model: Value = option(
        "A saved model, whose factors are estimated. By default a power law, and Nelson and "
        "Siegel's slope and curvature.",
        None,
        forms.MODEL,
    )
    fixed: dict[str, float] = option("Parameters to hold.", {}, forms.VALUES, "--fix")
    tied: dict[str, str] | None = option(
        "Parameters that take another's value, in place of the default model's ties of alpha_3 "
        "and beta_3 to alpha_2.",
        None,
        forms.TIES,
        "--tie",
    )
    bounds: dict[str, tuple[float, float]] = flag(
        "Bounds of parameters.", {}, forms.BOUNDS, "--bound"
    )
    starts: int | None = flag("Number of starting points.")
    out: Path | None = flag("Save the estimated model as JSON.", None, forms.output())

    def run(self) -> "EstimateStudy":
        import jaxrates as jxr

        model = self.model and (
            jxr.load(self.model) if isinstance(self.model, Path) else self.model.build()
        )
        names = "window", "fixed", "tied", "bounds", "starts", "all_maturities"
        history = self.history or jxr.example_history()
        return jxr.study.estimate(history, model, **{name: getattr(self, name) for name in names})

    def command(self) -> None:
        import jaxrates as jxr

        if self.window is None:
            runtime.unoptimised()
        study = self.run()
        out = self.out if study.estimate.converged else None
        if self.plot:
            _plot(study, self.plot)
        if out:
            jxr.save(study.estimate.model, out, date=study.date)
        self.print(study, _show, self.plot, out)
        options.finish_fit(study.estimate.converged, self.out)


def _show(study: "EstimateStudy") -> None:
    from jaxrates.model.hurst import meanings

    found, name = study.estimate, study.lead
    (value, stderr, status), parts = found.parameters[name], found.periods[name]
    spread = f" ± {stderr:.3f}. The history is too short for separate periods."
    if status == "held":
        spread = ", as held."
    elif len(parts) > 1:
        ends = f"{parts.min():.3f} to {parts.max():.3f}"
        spread = f" ± {stderr:.3f}, and from {ends} over {len(parts)} separate periods."
    print_text(f"{name} = {value:.3f}{spread}", style="bold")
    notes = meanings(found.model)
    if study.rolling is not None:
        windows = study.rolling[name]
        low, high = (
            f"{windows[x]:.3f} to {x:%Y-%m-%d}" for x in (windows.idxmin(), windows.idxmax())
        )
        notes.append(
            f"Of {len(windows)} rolling windows, the lowest is {low}, and the highest {high}. "
            "`plot=` draws them, and `json=True` lists them."
        )
    _notes(notes, study.warnings)

    if found.scores["score"].notna().any():
        print_text()
        title = "Score on later dates: fitted to each period, and tested on the next"
        _table(found.scores.iloc[:, :2], title=title, formats="z.2f")
        _notes(["Log-likelihood a change, less that of the sample covariance. Higher is better."])

    print_text()
    table = study.table().rename(columns={"convexity_bp": "bp", "stderr": "std error"})
    _table(table, title="Convexity adjustment of the rate in bp", formats="z.2f")
    _notes(["These rest on past volatility. For today's, fit options with `jaxrates calibrate`."])

    print_text()
    rows = [(key, *one) for key, one in found.parameters.items()]
    formats = {"value": ".4g", "standard error": ".2g"}
    _table(rows, ["parameter", *formats, "status"], title=found.name, formats=formats)
    _notes([*study.notes, runtime.computed_on_note()])


def _plot(study: "EstimateStudy", path: Path) -> None:
    from jaxrates import plot
    from jaxrates.app.figures import draw

    found = study.estimate
    models = {found.name: found.model, **found.rivals}
    panels = [
        partial(plot.components, found),
        *(partial(x, models) for x in (plot.shocks, plot.adjustments)),
    ]
    if study.rolling is not None:
        panels.append(partial(plot.rolling, study.rolling, study.lead))
    draw(path, panels)
