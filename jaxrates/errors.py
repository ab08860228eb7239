"""Errors, notes and warnings, and how they name the argument that would help.

Errors, notes and warnings write an argument in backquotes with an equals sign, as in `unit=` or
`unit="percent"`. They are plain text, so they may be joined, saved and sent between processes. The
command line shows them through `as_flags`, and the service through `as_fields`.
"""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_ARGUMENT = re.compile(r"`([A-Za-z]\w*)=([^`\n]*)`")
_FLAGS = {"start": "from", "end": "to"}  # Every other flag is its argument, with hyphens.


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the place.

    Example:
        >>> try:
        ...     jxr.read_history("absent.csv")
        ... except jxr.InputError as error:
        ...     print(error)
        Cannot read absent.csv: No such file or directory.
    """


class Remarks:
    """The notes and warnings of everything that was read."""

    def __init__(self, *others: Any) -> None:
        self.notes = [note for other in others for note in other.notes]
        self.warnings = [warning for other in others for warning in other.warnings]

    def keep(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> None:
        self.notes += notes
        self.warnings += warnings

    def fields(self, *summary: str) -> dict[str, Any]:
        """`notes`, after any summary, and `warnings`, as a result has them. Each is said once."""
        return {
            "notes": tuple(dict.fromkeys([*summary, *self.notes])),
            "warnings": tuple(dict.fromkeys(self.warnings)),
        }


def as_flags(message: str, flags: Mapping[str, str] | None = None) -> str:
    """The message for the command line, where `date_order="dmy"` is --date-order dmy.

    Given a command's flags by their arguments' names, it names no other flag.
    """

    def flag(found: re.Match[str]) -> str:
        name = "--" + _FLAGS.get(found[1], found[1]).replace("_", "-")
        if flags is not None and not (name := flags.get(found[1], "")):
            return f"Python's {found[1]}={found[2]}"
        value = re.sub(r'^"([\w./=,:%-]+)"$', r"\1", found[2])
        return name if value in ("", "True") else f"{name} {value}"

    return _ARGUMENT.sub(flag, message)


def as_fields(message: str) -> str:
    """The message for the service, where `unit=` is `unit`, and `unit="bp"` is `"unit": "bp"`."""

    def field(found: re.Match[str]) -> str:
        value = {"True": "true", "False": "false"}.get(found[2], found[2])
        return f'`"{found[1]}": {value}`' if value else f"`{found[1]}`"

    return _ARGUMENT.sub(field, message)


def with_names(message: str, **names: str) -> str:
    """The message with some arguments called otherwise, as by `unit="curve_unit"`."""
    return _ARGUMENT.sub(lambda found: f"`{names.get(found[1], found[1])}={found[2]}`", message)


def renamed(function: Callable[P, T], **names: str) -> Callable[P, T]:
    """The function for a caller who knows its arguments by other names.

    They change in its errors, and in the `notes` and `warnings` of a result that has them as
    fields or in `attrs`.
    """

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            result = function(*args, **kwargs)
        except InputError as error:
            error.args = (with_names(str(error), **names),)
            raise
        remarks: dict[str, Any] = getattr(result, "attrs", getattr(result, "__dict__", {}))
        for key in remarks.keys() & {"notes", "warnings"}:
            remarks[key] = tuple(with_names(text, **names) for text in remarks[key])
        return result

    return call
