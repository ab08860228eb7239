"""What a job is asked to do. Each option is declared once, and becomes a flag and a JSON field.

`cli.py` fills a request from flags, and `service/work.py` from a body. Both then call its `run`.
This module and the requests import nothing slow, so that `--help` is quick.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from jaxrates.app import runtime
from jaxrates.app.terminal import print_json, print_text
from jaxrates.errors import InputError

Value: TypeAlias = Any  # An option's, in any of its forms.
Document: TypeAlias = dict[str, Any]
REQUIRED = ...
ARGUMENT = "ARGUMENT"  # The spelling of an option that is given by its position.


class Form(NamedTuple):
    """How a value is given, if it is not a plain number, word or switch.

    Attributes:
        flag: The type of its flag.
        field: The name of its JSON type in `service/fields.py`.
        parse: Makes the request's value from the flag's, the option, and all the `Flags`.
        role: For a table, the start of its own flags, as in --vol-sheet; "" is the option's name.
        writes: For a file to write, the suffixes that it may have; () allows any.
    """

    flag: object = None
    field: str = ""
    metavar: str | None = None
    parse: Callable[[Value, "Option", Any], Value] | None = None
    role: str | None = None
    writes: tuple[str, ...] | None = None


class Option:
    """A flag, a field or both. Its type is its attribute's annotation, unless it has a form.

    Args:
        sides: "flag", "field" or both.
        help: Another option is named as in messages, by `name=`.
        default: Its value if it is not given, or `REQUIRED`.
        form: One from `forms.py`.
        spelling: The flag's, if that is not its name with hyphens, or `ARGUMENT`.
        needs: The names of the options that must be given with it.
        **more: For a field, arguments of `pydantic.Field`, such as the service's limit `le`. For a
            flag alone, those of `typer.Option`.
    """

    def __init__(
        self,
        sides: str,
        help: str,
        default: Value = None,
        form: Form | None = None,
        /,
        spelling: str = "",
        needs: str = "",
        **more: Value,
    ) -> None:
        self.sides, self.help, self.default, self.form = sides, help, default, form or Form()
        self.spelling, self.needs, self.more = spelling, needs.split(), more

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.type = name, inspect.get_annotations(owner)[name]
        self.spelling = self.spelling or "--" + name.replace("_", "-")
        self.role = "" if self.spelling == ARGUMENT else self.form.role or name


option: Callable[..., Value] = functools.partial(Option, "flag field")
flag: Callable[..., Value] = functools.partial(Option, "flag")
field: Callable[..., Value] = functools.partial(Option, "field")


class Request:
    """A job's options. Its name is that of the command and the route, and so is its docstring."""

    def __init__(self, given: Mapping[str, Value], read: Callable[[Value, Option], Value]) -> None:
        """From the values that were given, each of which `read` turns into the library's form."""
        options = self.options()
        given = {k: x for k, x in given.items() if k in options and x is not None}
        for name in (name for name in given if given[name] != options[name].default):
            needed = [other for other in options[name].needs if other in options.keys() - {name}]
            if not given.keys() >= set(needed):
                raise InputError(f"`{name}=` needs " + " and ".join(f"`{x}=`" for x in needed))
        for name, one in options.items():
            setattr(self, name, read(given[name], one) if name in given else one.default)

    @classmethod
    def options(cls, side: str = "") -> dict[str, Option]:
        """Its own, and then those of its bases: all, or those with a "flag" or a "field"."""
        found = {name: getattr(cls, name, None) for base in cls.__mro__ for name in vars(base)}
        return {name: x for name, x in found.items() if isinstance(x, Option) and side in x.sides}

    def run(self) -> Any:
        """The work that the command and the route share."""
        raise NotImplementedError

    def document(self, result: Any) -> Document:
        """The route's reply, which is what the command prints with --json."""
        return result.to_dict()

    def command(self) -> None:
        """What the command does: `run`, then write any files, then print."""
        raise NotImplementedError


class Report(Request):
    json: bool = flag("Print only JSON.", False)


class Computation(Report):
    """A job that runs on JAX."""

    precision: runtime.Precision | None = flag("By default float64, but float32 on a TPU.")

    def print(self, result: Any, show: Callable[[Any], None], *written: Path | None) -> None:
        """The document with --json, or else the report and the files that were written."""
        if self.json:
            return print_json(self.document(result) | runtime.computed_on())
        show(result)
        for path in filter(None, written):
            print_text(f"Wrote {path}.")


@contextlib.contextmanager
def within(name: str) -> Iterator[None]:
    """Note on an error which option it is about. The service starts its message with that."""
    try:
        yield
    except InputError as error:
        error.add_note(name)
        raise
