"""What a release promises, as JSON: names, arguments, flags, routes, results and saved models.

To pin a release, install it and run `python tests/release/surface.py > tests/release/NAME.json`.
"""

import asyncio
import contextlib
import dataclasses
import datetime
import enum
import functools
import inspect
import io
import json
import math
import sys
import tempfile
import typing
from pathlib import Path
from typing import Any
from unittest import mock

import httpx
import numpy as np
import typer

import jaxrates as jxr
from jaxrates.app.cli import app
from jaxrates.app.service.lanes import CalibrationLane
from jaxrates.app.service.routes import create_app

REQUIRED = "required"
COMMANDS = (
    "convexity --H 0.3 --sigma 0.01 --rate 0.03 --t1 1,5",
    "hurst {history} --quote zero --unit percent",
    "price --example --risk",
    "calibrate {history} --quote zero --unit percent",
    "inspect {history} --quote zero --unit percent",
)
_DAY = "--curve {curve} --date 2022-04-19 --swaptions {matrix}"
SLOW_COMMANDS = (
    f"calibrate {_DAY} --kernel exponential --vega {{book}}",
    f"futures {_DAY} --contracts 8 --knots 2",
    "series --swaptions {matrices} --curves {history} --quote zero --curve-unit percent "
    "--kernel exponential --driver brownian --volatility constant",
)
_FILES = {
    "curve": "tenor,rate (%)\n1Y,4.2\n2Y,4\n5Y,3.8\n10Y,3.9\n20Y,4\n",
    "matrix": "expiry,1Y,2Y,5Y,10Y\n1Y,108,112,108,99\n2Y,113,112,105,97\n5Y,105,103,97,89\n",
    "matrices": "date,1Yx1Y,1Yx5Y,5Yx5Y\n2022-04-18,110,104,93\n2022-04-19,112,105,95\n",
    "book": "id,type,expiry,tenor,strike,notional\na,swaption,5Y,5Y,4.05%,1e6\n",
}
_CURVE = {"1Y": 0.042, "2Y": 0.04, "5Y": 0.038, "10Y": 0.039, "20Y": 0.04}
_MARKET = {
    "date": "2022-04-19",
    "curve": [{"instrument": k, "quote": x} for k, x in _CURVE.items()],
}
_MATRIX = {
    "rows": ["1Y", "2Y", "5Y"],
    "columns": ["1Y", "2Y", "5Y", "10Y"],
    "values": [[108, 112, 108, 99], [113, 112, 105, 97], [105, 103, 97, 89]],
}
_DATES = {"dates": ["2022-04-18", "2022-04-19"]}
_BROWNIAN = {"type": "brownian", "sigma": {"type": "constant", "sigma": 0.01}}
_MODEL = {
    "format": "jaxrates-model",
    "version": 1,
    "factors": [{"kernel": {"type": "rl", "H": 0.3}, "driver": _BROWNIAN}],
    "correlation": [[1.0]],
    "curve": {"type": "flat", "rate": 0.03},
}
_SWAP = {"id": "a", "type": "swap", "tenor": "7Y", "fixed_rate": 0.03, "notional": 1e6}
# On the commands' data where they can be, so that they share compiled code.
REQUESTS = {
    "/convexity": {"model": _MODEL, "t": [1, 5], "t1": 5, "t2": 5.25, "tau": 5},
    "/price": _MARKET | {"trades": [_SWAP], "risk": True},
    "/bermudan": {"model": _MODEL, "exercises": [1, 2], "payment_times": [2, 3], "strike": 0.03},
    "/calibrate": _MARKET | {"swaptions": _MATRIX, "kernel": "exponential"},
    "/futures": _MARKET | {"swaptions": _MATRIX, "contracts": 8, "knots": [2]},
    "/series": {
        "swaptions": _DATES
        | {"rows": ["1Y", "5Y"], "columns": ["1Y", "5Y"]}
        | {"values": [[[110, 104], [None, 93]], [[112, 105], [None, 95]]]},
        "curves": _DATES | {"maturities": [1, 10], "yields": [[0.04, 0.042]] * 2, "quote": "zero"},
        "recommended": False,
        "kernel": "exponential",
    },
}
_NEVER_DOCUMENTED = ("damped", "effective")
_CONSTRAINTS = ("type", "enum", "const", "default", "minimum", "maximum", "maxItems", "maxLength")


def names() -> dict[str, Any]:
    """Each public name, attribute and method, with its arguments if it can be called."""
    found: dict[str, Any] = {}

    def visit(name: str, thing: Any) -> None:
        found[name] = _arguments(thing) if callable(thing) else None
        if inspect.ismodule(thing):
            for inner in thing.__all__:
                visit(f"{name}.{inner}", getattr(thing, inner))
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            for member in _members(thing):
                value = getattr(thing, member, None)
                is_method = inspect.isroutine(value) and callable(value)  # Not a cached property.
                found[f"{name}.{member}"] = _arguments(value) if is_method else None

    for name in jxr.__all__:
        visit(name, getattr(jxr, name))
    for name, function in {
        "monte_carlo": jxr.monte_carlo,
        "Fit.interval": jxr.Fit.interval,
    }.items():
        for member in _members(inspect.get_annotations(function, eval_str=True)["return"]):
            found[f"{name}().{member}"] = None
    return found


def _members(kind: type) -> list[str]:
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    hidden = {*_NEVER_DOCUMENTED, *(dir(tuple) if issubclass(kind, tuple) else ())}
    return sorted(x for x in {*dir(kind), *fields} if x[0] != "_" and x not in hidden)


def _arguments(function: Any) -> list[str] | None:
    """Each as "name KIND default"."""
    if inspect.isclass(function) and issubclass(function, Exception):
        return None
    parameters = inspect.signature(function).parameters
    if any(name.startswith("_") for name in parameters):
        return None  # a result, which only the library constructs
    return [
        f"{x.name} {x.kind.name} {REQUIRED if x.default is x.empty else repr(x.default)}"
        for x in parameters.values()
        if x.name != "self"
    ]


def flags() -> dict[str, Any]:
    """Each command's options by spelling, and its arguments by position."""
    found = {}
    root: Any = typer.main.get_command(app)
    for name, command in {"jaxrates": root, **root.commands}.items():
        positional = [x for x in command.params if x.param_type_name == "argument"]
        for x in command.params:
            for spelling in [positional.index(x)] if x in positional else x.opts:
                found[f"{name} {spelling}"] = {
                    "default": REQUIRED if x.required else x.default,
                    "switch": getattr(x, "is_flag", False),
                    "repeats": x.multiple or x.nargs == -1,
                    "choices": _choices(typing.get_type_hints(command.callback)[x.name]),
                }
    return found


def _choices(annotation: Any) -> list[str]:
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    return [x for inner in typing.get_args(annotation) for x in _choices(inner)]


def routes() -> dict[str, Any]:
    """Each field of each route's request and reply, with the forms that it may take."""
    document, found = create_app().openapi(), {}

    def visit(place: str, schema: dict[str, Any], required: bool = False) -> None:
        if "$ref" in schema:
            shared = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
            return visit(place, shared | {k: v for k, v in schema.items() if k != "$ref"}, required)
        entry = found.setdefault(place, {"required": required, "forms": []})
        form = {key: schema[key] for key in _CONSTRAINTS if key in schema}
        if form and form not in entry["forms"]:
            entry["forms"].append(form)
        for other in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
            visit(place, other, required)
        for name, field in schema.get("properties", {}).items():
            visit(f"{place}.{name}", field, name in schema.get("required", ()))
        values = schema.get("items"), schema.get("additionalProperties")
        for inner in (*values, *schema.get("patternProperties", {}).values()):
            if isinstance(inner, dict):
                visit(f"{place}[]", inner)

    for path, methods in document["paths"].items():
        for method, route in methods.items():
            bodies = {"request": route.get("requestBody"), "reply": route["responses"]["200"]}
            for side, body in bodies.items():
                if body:
                    visit(f"{method} {path} {side}", body["content"]["application/json"]["schema"])
    return found


@functools.cache
def result(command: str) -> dict[str, Any]:
    """What a command prints with `--json`, or what a route replies, flattened."""
    if command in REQUESTS:
        return _flattened(asyncio.run(_reply(command)))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        paths = {"history": _write_history(Path(folder, "history.csv"))}
        for name, text in _FILES.items():
            paths[name] = Path(folder, f"{name}.csv")
            paths[name].write_text(text)
        words = [word.format_map(paths) for word in command.split()]
        app([*words, "--json"], standalone_mode=False)
    return _flattened(json.loads(out.getvalue()))


async def _reply(route: str) -> Any:
    async def in_this_process(_: Any, function: Any, request: Any) -> str:
        return function(request)

    with mock.patch.object(CalibrationLane, "run", in_this_process):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(create_app())) as client:
            reply = await client.post(f"http://localhost{route}", json=REQUESTS[route])
    return reply.raise_for_status().json()


def _flattened(document: Any) -> dict[str, Any]:
    """Each value by its place. Lists keep their first two entries."""
    found = {}

    def visit(place: str, value: Any) -> None:
        found[place] = type(value).__name__ if isinstance(value, dict | list) else value
        if isinstance(value, dict):
            for key, inner in value.items():
                visit(f"{place}.{key}", inner)
        elif isinstance(value, list) and not place.endswith(("notes", "warnings")):
            for k, inner in enumerate(value[:2]):
                visit(f"{place}[{k}]", inner)

    visit("", document)
    return found


def prices() -> dict[str, float]:
    """Each formula in year fractions, under the recommended kind of model."""
    driver = jxr.OrnsteinUhlenbeck(jxr.Piecewise([2], [0.02, 0.018]), 1.5)
    model = jxr.Model(jxr.RiemannLiouville(1.3), driver, jxr.FlatCurve(0.04))
    annual, resets = np.arange(6.0, 11), np.linspace(5, 5.25, 4)
    calls = {
        jxr.log_convexity: (5, 5, 5.25, 5),
        jxr.bond_volatility: (5, 10, 5),
        jxr.compounded_rate: (resets, 6),
        jxr.average_rate: (resets, 6),
        jxr.term_rate: (5, 5.25, 5),
        jxr.bond_option: (5, 10, 0.8),
        jxr.caplet: (5, 5.25, 0.045),
        jxr.cap: (annual, 0.045),
        jxr.swaption: (5, annual, 0.045),
        jxr.swaption_volatility: (5, annual),
        jxr.swap_rate: (5, annual),
        jxr.cms_rate: (5, annual, 6),
        jxr.cms_spread_option: (5, annual, annual[:2], 6, 0.0),
    }
    return {function.__name__: float(function(model, *terms)) for function, terms in calls.items()}


def models() -> dict[str, tuple[jxr.Model, dict[str, str]]]:
    """Every kind of kernel, driver, σ and curve that can be saved, with `save`'s keywords."""
    steps, decaying = jxr.Piecewise([1, 5], [0.01, 0.012, 0.008]), jxr.Decaying(0.005, 0.1)
    rough = jxr.RiemannLiouville(0.3), jxr.OrnsteinUhlenbeck(steps, 0.5)
    markov = jxr.Exponential(0.05), jxr.Brownian(decaying)
    tempered = jxr.Tempered(1.3, 0.2), jxr.Brownian(0.001)
    rho = [[1, -0.5, 0.1], [-0.5, 1, 0.2], [0.1, 0.2, 1]]
    nodes = [1, 3, 10], [0.02, 0.028, 0.03]
    return {
        "flat": (jxr.Model(*rough, jxr.FlatCurve(0.04)), {"date": "2024-03-19", "index": "SOFR"}),
        "log-linear": (jxr.Model(*tempered, jxr.InterpolatedCurve(*nodes)), {"index": "€STR"}),
        "cubic": (
            jxr.Model.multifactor(
                [rough, markov, tempered], rho, jxr.InterpolatedCurve(*nodes, "cubic")
            ),
            {"date": "2025-06-10", "index": "an index of one's own"},
        ),
        "theta": (jxr.Model.from_theta(*markov, 0.03), {"date": "2024-02-29"}),
        "vasicek": (jxr.Model.from_theta(*markov, jxr.Vasicek(0.02, 0.04, 0.5)), {}),
    }


def saved(model: jxr.Model, **keywords: str) -> dict[str, Any]:
    """The file that `save` writes, and prices that depend on all that is in it."""
    with tempfile.TemporaryDirectory() as folder:
        jxr.save(model, path := Path(folder, "model.json"), **keywords)
        document = json.loads(path.read_text())
    prices = model.discount(7.0), jxr.log_convexity(model, 6.0, 6.0, 7.0, 6.0)
    return {"file": document, "prices": list(map(float, prices))}


def _write_history(path: Path) -> Path:
    """Made-up yields that share one random walk, and whose volatility falls with maturity."""
    walk = np.random.RandomState(0).standard_normal(600).cumsum() / math.sqrt(252)
    days = np.busday_offset(datetime.date(2020, 1, 2), np.arange(len(walk)))
    maturities = (1, 2, 5, 10)
    rows = [
        [day, *(f"{4 + x * m**-0.2:.4f}" for m in maturities)]
        for day, x in zip(days, walk, strict=True)
    ]
    header = ["date", *(f"{m}Y" for m in maturities)]
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    return path


if __name__ == "__main__":
    import jax

    jax.config.update("jax_enable_x64", True)
    parts = {"names": names(), "flags": flags(), "routes": routes(), "prices": prices()}
    parts["models"] = {name: saved(model, **more) for name, (model, more) in models().items()}
    parts |= {command: result(command) for command in (*COMMANDS, *SLOW_COMMANDS, *REQUESTS)}
    blocks = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        for part, rows in parts.items()
    )
    sys.stdout.write("{\n" + "\n},\n".join(blocks) + "\n}\n}\n")
