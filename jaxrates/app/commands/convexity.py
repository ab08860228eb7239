"""`jaxrates convexity`: a model's convexity adjustments on a grid."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxrates.app import options
from jaxrates.app.commands.model_options import DriverChoice, KernelChoice, check_outputs, number
from jaxrates.app.terminal import REPORT_WIDTH, print_json, print_notes, print_table, print_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.model.model import Model

MOST_POINTS = 1_000_000
_GRID = "A number, a list such as 1,2,5, or FIRST:LAST:COUNT."


def convexity(
    model: Annotated[
        Path | None, typer.Option(help="A saved model. Flags change the parameters it has.")
    ] = None,
    kernel: Annotated[
        KernelChoice | None, typer.Option(help="By default, the one that --H and --alpha imply.")
    ] = None,
    driver: Annotated[DriverChoice | None, typer.Option(help="By default, ou with --beta.")] = None,
    hurst: Annotated[float | None, typer.Option("--H", "-H", help="Hurst exponent.")] = None,
    alpha: Annotated[float | None, typer.Option(help="The kernel's mean reversion.")] = None,
    beta: Annotated[float | None, typer.Option(help="The OU driver's mean reversion.")] = None,
    sigma: Annotated[float | None, typer.Option(help="Volatility, such as 0.01.")] = None,
    decay: Annotated[float | None, typer.Option(help="Decay of the volatility.")] = None,
    rate: Annotated[
        float | None, typer.Option(help="A flat curve, such as 0.03. Without a model, 0.")
    ] = None,
    t: Annotated[str | None, typer.Option(help=f"Observation time; t1 by default. {_GRID}")] = None,
    t1: Annotated[str, typer.Option(help="Start of the period, in years.")] = "1,2,5,10,20",
    t2: Annotated[str | None, typer.Option(help="End of the period; t1 + 0.25 by default.")] = None,
    tau: Annotated[str | None, typer.Option(help="Payment time; t1 by default.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the table to CSV or xlsx.")] = None,
    json: options.Json = False,
) -> None:
    """Evaluate the convexity adjustment and its Greeks at every combination of the times."""
    from jaxrates.app import runtime
    from jaxrates.study.adjustments import adjustments, bumped

    check_outputs([model], out=out)
    given = {"H": hurst, "alpha": alpha, "beta": beta, "sigma": sigma, "decay": decay}
    chosen = _model(model, kernel, driver, {k: v for k, v in given.items() if v is not None}, rate)
    times = _grid(t=t, t1=t1, t2=t2, tau=tau)
    try:
        found = adjustments(chosen, *times.values())
    except InputError as error:
        raise InputError(f"{error} (--t1 is {t1}, and --t and --tau default to it)") from None
    if sigma is not None and 0.1 < sigma != 1:  # 1 is the paper's
        doubt = f"--sigma {sigma:g} is {1e4 * sigma:,.0f} bp a year. Real rates are near 0.01."
        print_notes(warnings=[doubt], stderr=True)
    if out:
        import pandas as pd

        from jaxrates.io.writing import write_table

        write_table(pd.DataFrame(found.columns() | bumped(found.bp_greeks)), out)
    if json:
        return print_json(found.to_dict() | runtime.computed_on())
    if out:
        return print_text(f"Wrote {len(found.bp):,} rows to {out}.")
    columns = found.columns() | bumped(found.bp_greeks, chosen)
    formats = dict.fromkeys(columns, "z.6g") | {"convexity": ".9g"}
    rows = zip(*columns.values(), strict=True)
    print_table(rows, list(columns), formats=formats, width=REPORT_WIDTH)
    print_text(
        "\nconvexity_bp is what the factor adds to the simple rate from t1 to t2, seen at t and"
        f"\npaid at tau. The columns after it are its changes, in bp. {runtime.computed_on_note()}"
    )


def _model(
    path: Path | None,
    kernel: str | None,
    driver: str | None,
    values: dict[str, float],
    rate: float | None,
) -> "Model":
    import jaxrates as jxr
    from jaxrates.calibration.specifications import Specification
    from jaxrates.model.model import dynamics_parameters

    if rate is not None and abs(rate) > 1:
        raise InputError(f"--rate is a decimal, such as 0.03 for 3%, got {rate:g}")
    if path is not None:
        if kernel or driver:
            raise InputError("a saved model has its own kernel and driver: drop those flags")
        saved = jxr.load(path).replace(**values)
        return saved if rate is None else saved.with_curve(jxr.FlatCurve(rate))
    if not kernel and not values:
        raise InputError("give --model FILE, or parameters such as --H 0.3 --sigma 0.01")
    implied = "rl" if "alpha" not in values else "tempered" if "H" in values else "exponential"
    specification = Specification(
        kernel or implied,
        driver or ("ou" if "beta" in values else "brownian"),
        "decaying" if "decay" in values else "constant",
    )
    model = specification.model(jxr.FlatCurve(rate or 0.0)).replace(**values)
    if missing := [f"--{name}" for name in dynamics_parameters(model) if name not in values]:
        raise InputError(f"this model also needs {' and '.join(missing)}")
    return model


def _grid(**flags: str | None) -> dict[str, Any]:
    import numpy as np

    axes = {}
    for name, text in flags.items():
        if text is None:
            continue
        parts = [number(f"--{name}", part) for part in text.split(":" if ":" in text else ",")]
        if ":" in text and not (len(parts) == 3 and parts[2] % 1 == 0 < parts[2] <= MOST_POINTS):
            raise InputError(f"--{name} takes FIRST:LAST:COUNT, got {text!r}")
        axes[name] = np.linspace(parts[0], parts[1], int(parts[2])) if ":" in text else parts
    if np.prod([float(len(axis)) for axis in axes.values()]) > MOST_POINTS:
        raise InputError(f"the grid has over {MOST_POINTS:,} points: use jaxrates.log_convexity")
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    grid = {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}
    return {"t": grid["t1"], "t1": grid["t1"], "t2": grid["t1"] + 0.25, "tau": grid["t1"]} | grid
