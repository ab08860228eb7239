"""`jaxrates calibrate`: fit a model to a history of curves or to one day's quotes."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from jaxrates.app import forms, options, runtime
from jaxrates.app.request import ARGUMENT, Value, flag, option, within
from jaxrates.errors import InputError
from jaxrates.text import listed, quoted

if TYPE_CHECKING:
    from jaxrates.io.tables.file import File
    from jaxrates.market.history import YieldHistory
    from jaxrates.study.evidence import Evidence
    from jaxrates.study.fits import Study

_DAY = "curve date"


class Calibrate(
    options.ModelChoice, options.OptionQuotes, options.Curves, options.History, options.Plotted
):
    """Fit the kernel to market data, then price convexity with its Greeks."""

    history: "YieldHistory | None" = option(
        "Yields by date and maturity. With no data, the package's own table.",
        None,
        forms.HISTORY,
        ARGUMENT,
    )
    recommended: bool = option(
        "Fit the model that has fitted markets best. For options it has an ou driver and a "
        "piecewise σ, and for a history an ou driver, two factors and covariances. `kernel=`, "
        "`driver=`, `volatility=`, `factors=` and `moments=` change their parts.",
        False,
    )
    moments: Literal["variance", "covariance", "correlation"] | None = option(
        "What to fit of the yields' changes. By default their variance."
    )
    all_maturities: bool = option("Correlate the 2 and 4-month bills too.", False, needs="history")
    own_level: bool | None = option(
        "Whether the history has its own level of σ beside option quotes. By default it has, "
        "unless only variances are fitted.",
        spelling="--own-level/--shared-level",
        needs="history curve",
    )
    lags: list[int] | None = flag(
        "In rows. By default 1,2,5,10,21.", None, forms.WHOLE_NUMBERS, needs="history"
    )
    noise_bp: float | None = flag("A yield's noise. By default, from the data.", needs="history")
    window: float | None = flag("Also fit rolling windows.", needs="history", metavar="YEARS")
    date: str = option("The day of the quotes.", None, forms.DATE, needs=_DAY)
    curve: options.Curve = option("That day's swap rates.", None, forms.CURVE, needs=_DAY)
    futures: Value = option(
        "Prices of futures on the overnight rate.", None, forms.FUTURES, needs=_DAY
    )
    futures_unit: options.Unit | None = flag("Of futures quoted as rates.", needs="futures")
    theta: Literal["constant", "vasicek"] | None = option(
        "Fit the curve itself, with this θ.", needs=_DAY
    )
    coterminals: "tuple[str | None, File] | None" = option(
        "A Bermudan or a cancellable swap. Its co-terminal swaptions are fitted in place of the "
        "matrix, and a piecewise σ steps at their expiries.",
        None,
        forms.TRADE,
        needs="swaptions",
    )
    weights: dict[str, float] = option(
        "Weight of history, swaptions, caps, futures or curve.", {}, forms.WEIGHTS, "--weight"
    )
    starts: int | None = flag("Number of starting points.")
    max_steps: int | None = flag("For each start.")
    vega: "File | None" = option(
        "Trades whose risk to each fitted quote is wanted.", None, forms.TRADES, needs=_DAY
    )
    out: Path | None = flag("Save the fitted model as JSON.", None, forms.output())

    def run(self) -> "Study":
        import jaxrates as jxr
        from jaxrates.study.fitting import specified, study

        evidence, parts = self.evidence(), self.parts
        if self.coterminals and evidence.knots == [] and self.knots is None:  # one exercise date
            evidence = dataclasses.replace(evidence, knots=None)
            parts["volatility"] = "constant"
        book = self.book(self.vega) if self.vega else None
        wanted = specified(evidence, self.recommended, **parts)
        search: dict[str, Any] = {"bounds": self.bounds, "robust": self.robust}
        search["priors"] = self.priors
        limits: dict[str, Any] = {"starts": self.starts, "max_steps": self.max_steps}
        found = study(evidence, wanted, self.fixed, compare=self.compare, **search, **limits)
        if self.history and self.window is not None:
            model = evidence.model(wanted).replace(**self.fixed)
            search |= {"window": self.window, "fixed": list(self.fixed), **self._measure}
            found = found.with_table("rolling", jxr.rolling(model, self.history, **search))
        return found.with_vega(book) if book and found.fit.converged else found

    def command(self) -> None:
        import jaxrates as jxr
        from jaxrates.app import report

        is_brief = self.factors in (None, 1) and not (self.history or self.compare or self.vega)
        if self.curve and is_brief:
            runtime.unoptimised()
        found = self.run()
        out = self.out if found.fit.converged else None
        if self.plot:
            report.plot(found, self.plot)
        if out:
            jxr.save(found.fit.model, out, date=found.evidence.date, index=found.evidence.index)
        self.print(found, report.show, self.plot, out)
        options.finish_fit(found.fit.converged, self.out)

    def evidence(self) -> "Evidence":
        from jaxrates.study.evidence import combined, from_history

        parts, knots = [], self.knots
        if self.history:
            with within("history"):
                parts.append(from_history(self.history, **self._measure, own_level=self.own_level))
        elif self.curve and self.moments:
            raise InputError("`moments=` needs `history=`")
        if self.curve:
            parts.append(
                self._on_coterminals(*self.coterminals) if self.coterminals else self._day()
            )
            knots = parts[-1].knots if knots is None else knots
        elif self.projection:
            raise InputError("`projection=` needs `curve=` and `date=`")
        return combined(parts, self._measure["moments"], knots).weighted(self.weights)

    @property
    def _measure(self) -> dict[str, Any]:
        return {
            "moments": self.moments or ("covariance" if self.recommended else "variance"),
            "lags": self.lags,
            "noise": self.noise_bp and self.noise_bp / 1e4,
            "all_maturities": self.all_maturities,
        }

    def _day(self, first: str = "") -> "Evidence":
        from jaxrates.io.inputs import CurveOptions, read_curve_quotes

        reading = CurveOptions(unit=self.futures_unit, date_order=self.date_order)
        futures = self.futures and read_curve_quotes(
            self.futures, self.overnight, reading, self.date
        )
        return self.market(first, futures=futures, theta=self.theta)

    def _on_coterminals(self, id: str | None, trades: "File") -> "Evidence":
        import numpy as np

        import jaxrates as jxr
        from jaxrates.calibration.specifications import MOST_KNOTS
        from jaxrates.study.fitting import specified

        if self.theta:
            raise InputError("`coterminals=` cannot go with `theta=`")
        book, id = self.book(trades), id or self._only_callable(trades)
        day = self._day(index := book.terms(id)[0].index.name)
        curves: dict[str, Any] = {"curve": day.curve, "projection": day.projection.get(index)}
        target = jxr.targets.coterminals(book, id, self.swaptions, **curves)
        steps = np.ravel(target.labels["expiry"])[:-1].tolist()
        if specified(day, self.recommended, **self.parts).volatility != "piecewise":
            steps = None
        elif len(steps) > MOST_KNOTS and self.knots is None:
            raise InputError(
                f"`coterminals=`: σ cannot step at all {len(steps) + 1} exercise dates. "
                "Give `knots=`."
            )
        return dataclasses.replace(day, sources=day.sources | {"swaptions": target}, knots=steps)

    def _only_callable(self, trades: "File") -> str:
        from jaxrates.io.readers.trade_columns import Columns
        from jaxrates.io.readers.trade_layout import CALLABLE

        table = Columns(trades, self.overnight, self.unit, self.date_order, self.labels)
        ids = [
            x for x, kind in zip(table.ids, table.types, strict=True) if kind in CALLABLE.split()
        ]
        if len(ids) != 1:
            remedy = f" Choose one of {listed(map(quoted, ids))}, as in ID=FILE." if ids else ""
            raise InputError(
                f"`coterminals=` takes one Bermudan or cancellable swap, and the file has "
                f"{len(ids)}.{remedy}"
            )
        return ids[0]
