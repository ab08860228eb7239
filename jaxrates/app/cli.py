"""The `jaxrates` command, which fills a request from flags.

The exit status is 0 for success, 2 for bad input, and 1 for anything else, a fit that did not
converge included. Commands import what they need when they run, so that `--help` is quick.
"""

import atexit
import contextlib
import gc
import inspect
import os
import sys
import typing
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from jaxrates import __version__
from jaxrates.app import forms
from jaxrates.app.commands.calibrate import Calibrate
from jaxrates.app.commands.check import Check
from jaxrates.app.commands.convexity import Convexity
from jaxrates.app.commands.download import Download
from jaxrates.app.commands.estimate import Estimate
from jaxrates.app.commands.explain import Explain
from jaxrates.app.commands.futures import Futures
from jaxrates.app.commands.hurst import Hurst
from jaxrates.app.commands.inspect import Inspect
from jaxrates.app.commands.price import Price
from jaxrates.app.commands.scenarios import Scenarios
from jaxrates.app.commands.series import Series
from jaxrates.app.commands.serve import Serve
from jaxrates.app.request import ARGUMENT, REQUIRED, Computation, Option, Request, Value
from jaxrates.app.runtime import computing_in, configure
from jaxrates.app.terminal import naming_flags, print_error, print_text, spell_missing_characters
from jaxrates.cores import usable_cores
from jaxrates.errors import InputError, as_flags
from jaxrates.extras import MissingExtra, require_extra

COMMANDS = (
    Estimate,
    Calibrate,
    Futures,
    Series,
    Convexity,
    Price,
    Scenarios,
    Explain,
    Check,
    Hurst,
    Inspect,
    Download,
    Serve,
)
_choices: Any = StrEnum  # Type checkers want to see an enumeration's members.


def as_command(kind: type[Request]) -> Callable[..., None]:
    """A function for typer, with a parameter for each of the request's flags."""
    options = list(kind.options("flag").values())
    layout = list(_layout_parameters(options))
    spellings = {x.name: "--" + x.name.replace("_", "-") for x in layout}
    for one in options:
        first = one.spelling.replace("/", " ").split()[0]
        spellings[one.name] = f"a {one.name.upper()} file" if first == ARGUMENT else first

    def command(**given: Value) -> None:
        flags = forms.Flags({k: str(x) if isinstance(x, StrEnum) else x for k, x in given.items()})

        def read(value: Value, option: Option) -> Value:
            return option.form.parse(value, option, flags) if option.form.parse else value

        with naming_flags(spellings), contextlib.ExitStack() as stack:
            _check_outputs(options, flags)
            if issubclass(kind, Computation):
                from jaxrates.app.traces import kept_in

                stack.enter_context(kept_in(configure()))
                stack.enter_context(computing_in(flags["precision"]))
            kind(flags, read).command()

    parameters = [*(_parameter(one, spellings) for one in options), *layout]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {x.name: x.annotation for x in parameters}
    command.__name__, command.__doc__ = kind.__name__.lower(), kind.__doc__
    return command


def _parameter(option: Option, spellings: dict[str, str]) -> inspect.Parameter:
    kind: Any = option.form.flag or option.type
    for inner in (kind, *typing.get_args(kind)):
        if typing.get_origin(inner) is Literal:
            kind = _choices("Choice", {word: word for word in typing.get_args(inner)})
    text = as_flags(option.help, spellings)
    if option.spelling == ARGUMENT:
        info = typer.Argument(help=text, show_default=False)
    else:
        text += " Repeatable." * (typing.get_origin(kind) is list)
        more: dict[str, Any] = {"help": text, "metavar": option.form.metavar}
        more |= option.more if option.sides == "flag" else {}
        info = typer.Option(*option.spelling.split(), **more)
    if option.default is REQUIRED:
        return _keyword(option.name, Annotated[kind, info], inspect.Parameter.empty)
    as_typed = not option.form.parse or isinstance(option.default, str)
    return _keyword(option.name, Annotated[kind | None, info], option.default if as_typed else None)


def _layout_parameters(options: list[Option]) -> Iterator[inspect.Parameter]:
    """--sheet, --header-row, --columns and --encoding, and the same for each table's role."""
    tables = [one.role for one in options if one.form.role is not None]
    roles = sorted(set(filter(None, tables)))
    for role in ("", *roles) if tables else ():
        for name, (kind, metavar, text) in forms.LAYOUT.items():
            if others := ", ".join(f"--{each}-{name}".replace("_", "-") for each in roles):
                text += f" For the other files: {others}."
            info = typer.Option(metavar=metavar, help=text, hidden=bool(role))
            yield _keyword(f"{role}_{name}".lstrip("_"), Annotated[kind | None, info], None)


def _keyword(name: str, annotation: object, default: Value) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _check_outputs(options: list[Option], flags: forms.Flags) -> None:
    """Refuse, before any work, a file that could not be written or that would replace another."""
    taken = []
    for one in options:
        if one.form.writes is None and "FILE" in (one.form.metavar or "") and flags[one.name]:
            given = flags[one.name] if isinstance(flags[one.name], list) else [flags[one.name]]
            taken += [x if isinstance(x, Path) else forms.name_and_path(x)[1] for x in given]
    for one in options:
        if one.form.writes is None or not (path := flags[one.name]):
            continue
        if any(_is_same(path, other) for other in taken):
            raise InputError(
                f"`{one.name}=` names one of the input files, or one that is already in use here: "
                f"{path}"
            )
        if one.form is forms.TABLES and path.suffix.lower() != ".xlsx":
            for other in (x for x in taken if x.name.startswith(f"{path.stem}-")):
                if _is_same(other, path.with_stem(other.stem)):
                    raise InputError(f"`{one.name}=` could replace {other}: choose another name")
        if not path.expanduser().resolve().parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist")
        if one.form.writes and path.suffix.lower() not in one.form.writes:
            *most, last = one.form.writes
            raise InputError(f"`{one.name}=` takes a {', '.join(most)} or {last} file, got {path}")
        if one.form is forms.PLOT:
            require_extra("plot")
        taken.append(path)


def _is_same(*paths: Path) -> bool:
    one, other = (path.expanduser().resolve() for path in paths)
    return one == other or (one.exists() and other.exists() and one.samefile(other))


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for request in COMMANDS:
    app.command()(as_command(request))


def _version(asked: bool) -> None:
    if asked:
        print_text(f"jaxrates {__version__}")
        raise typer.Exit


@app.callback()
def jaxrates(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Gaussian Volterra ("rough") short-rate models: calibration, convexity, prices and risk."""


def main() -> None:
    # Importing and tracing make many objects and little garbage. Looking for it as often as Python
    # does by default, and again on the way out, takes a sixth of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    spell_missing_characters()
    if "NPROC" not in os.environ:  # XLA sizes its own thread pool by either, or else by affinity.
        os.environ.setdefault("PJRT_NPROC", str(usable_cores()))
    try:
        app(prog_name="jaxrates")
    except (InputError, MissingExtra) as error:
        print_error(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
