"""`jaxrates convexity`: a model's convexity adjustments on a grid."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrates.app import forms, options, runtime
from jaxrates.app.request import REQUIRED, Computation, Value, flag, option
from jaxrates.app.terminal import REPORT_WIDTH, print_notes, print_table, print_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.model.model import Model
    from jaxrates.study.adjustments import Adjustments

_STARTS = "1,2,5,10,20"


def _time(what: str, usual: str, default: str | None = None) -> Value:
    """A field must be given, and is not crossed with the others."""
    listed = f"{what}, in years: a number, or a list of the common length."
    return option(f"{what}{usual}.", default, forms.TIMES, default=REQUIRED, description=listed)


class Convexity(Computation):
    """Evaluate the convexity adjustment and its Greeks at many points."""

    model: Value = option("A saved model.", None, forms.MODEL, default=REQUIRED)
    kernel: options.Kernel | None = flag("By default, the one that --H and --alpha imply.")
    driver: options.Driver | None = flag("By default, ou with --beta.")
    hurst: float | None = flag(
        "Hurst exponent. Such flags change a --model too.", spelling="--H -H"
    )
    alpha: float | None = flag("The kernel's mean reversion.")
    beta: float | None = flag("The OU driver's mean reversion.")
    sigma: float | None = flag("Volatility, such as 0.01.")
    decay: float | None = flag("Decay of the volatility.")
    rate: float | None = flag("A flat curve, such as 0.03. Without a model, 0.")
    t1: Value = _time(
        "Start of the period",
        ". Each time is a number, a list or FIRST:LAST:COUNT, and all are combined",
        _STARTS,
    )
    t: Value = _time("Observation time", "; t1 by default")
    t2: Value = _time("End of the period", "; t1 + 0.25 by default")
    tau: Value = _time("Payment time", "; t1 by default")
    out: Path | None = flag("Write the table to CSV or xlsx.", None, forms.TABLE_OUTPUT)

    def run(self) -> "Adjustments":
        from jaxrates.model.model import Model
        from jaxrates.study.adjustments import adjustments

        model = self.model if isinstance(self.model, Model) else self.model.build()
        return adjustments(model, self.t, self.t1, self.t2, self.tau)

    def command(self) -> None:
        from jaxrates.study.adjustments import bumped

        self.model = self._model()
        self._combine_times()
        try:
            found = self.run()
        except InputError as error:
            raise InputError(
                f"{error} (--t and --tau default to --t1, and that to {_STARTS})"
            ) from None
        if (sigma := self.sigma) is not None and 0.1 < sigma != 1:  # 1 is the paper's
            doubt = f"--sigma {sigma:g} is {1e4 * sigma:,.0f} bp a year. Real rates are near 0.01."
            print_notes(warnings=[doubt], stderr=True)
        if self.out:
            import pandas as pd

            from jaxrates.io.writing import write_table

            write_table(pd.DataFrame(found.columns() | bumped(found.bp_greeks)), self.out)
        self.print(found, self._show)

    def _show(self, found: "Adjustments") -> None:
        from jaxrates.model.hurst import meanings
        from jaxrates.study.adjustments import bumped

        if self.out:
            return print_text(f"Wrote {len(found.bp):,} rows to {self.out}.")
        columns = found.columns() | bumped(found.bp_greeks, self.model)
        formats = dict.fromkeys(columns, "z.6g") | {"convexity": ".9g"}
        rows = zip(*columns.values(), strict=True)
        print_table(rows, list(columns), formats=formats, width=REPORT_WIDTH)
        print_text(
            "\nconvexity_bp is what the factor adds to the simple rate from t1 to t2, seen at t and"
            "\npaid at tau. The columns after it are its changes, in bp. "
            + runtime.computed_on_note()
        )
        for line in meanings(self.model):
            print_text(line)

    def _model(self) -> "Model":
        import jaxrates as jxr
        from jaxrates.calibration.specifications import Specification
        from jaxrates.model.model import dynamics_parameters

        given = {name: getattr(self, name) for name in ("alpha", "beta", "sigma", "decay")}
        values = {name: x for name, x in {"H": self.hurst, **given}.items() if x is not None}
        if (rate := self.rate) is not None and abs(rate) > 1:
            raise InputError(f"--rate is a decimal, such as 0.03 for 3%, got {rate:g}")
        if self.model:
            if self.kernel or self.driver:
                raise InputError("a saved model has its own kernel and driver: drop those flags")
            saved = jxr.load(self.model).replace(**values)
            return saved if rate is None else saved.with_curve(jxr.FlatCurve(rate))
        if not self.kernel and not values:
            raise InputError("give --model FILE, or parameters such as --H 0.3 --sigma 0.01")
        implied = "rl" if "alpha" not in values else "tempered" if "H" in values else "exponential"
        specification = Specification(
            self.kernel or implied,
            self.driver or ("ou" if "beta" in values else "brownian"),
            "decaying" if "decay" in values else "constant",
        )
        model = specification.model(jxr.FlatCurve(rate or 0.0)).replace(**values)
        if missing := [f"--{name}" for name in dynamics_parameters(model) if name not in values]:
            raise InputError(f"this model also needs {' and '.join(missing)}")
        return model

    def _combine_times(self) -> None:
        import numpy as np

        axes = {name: x for name in ("t", "t1", "t2", "tau") if (x := getattr(self, name))}
        if math.prod(map(len, axes.values())) > (most := forms.MOST_POINTS):
            raise InputError(f"the grid has over {most:,} points: use jaxrates.log_convexity")
        grid = dict(
            zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True)
        )
        t1 = self.t1 = grid["t1"]
        self.t, self.t2, self.tau = (
            grid.get("t", t1),
            grid.get("t2", t1 + 0.25),
            grid.get("tau", t1),
        )
