"""The forms that options take, and how each is read from its flag."""

import json
import math
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrates.app.request import Form, Option, Value
from jaxrates.errors import InputError
from jaxrates.io.tables.file import File
from jaxrates.text import printable, quoted

if TYPE_CHECKING:
    from jaxrates.market.conventions import Index

# What settles a table's layout: the argument, its type, and its flag's placeholder and help.
LAYOUT = {
    "sheet": (str, "NAME", "The workbook's sheet to read."),
    "header_row": (int, "N", "The line that holds the header, counted from 1."),
    "columns": (
        str,
        "A,B",
        "The columns to use, by header, by a word or pattern in it, or by letter. HEADER=NAME "
        "reads a column as if it were called NAME.",
    ),
    "encoding": (str, "NAME", "The text's encoding, such as cp1251 or shift_jis."),
}
MOST_POINTS = 1_000_000
_LARGEST_INDEX_FILE = 1_000_000


class Flags(dict[str, Value]):
    """All of a command's flags, as they were typed."""

    def file(self, paths: Path | list[Path], role: str = "", *, main: bool = False) -> Any:
        """A path or a list of them, with its flags attached, to give to any reader.

        Args:
            paths: What the user gave.
            role: The start of this file's flags, as "curve" for --curve-sheet and --curve-unit.
            main: Whether the plain flags, such as --sheet, apply too. With no role they do.
        """
        if isinstance(paths, list):
            return [self.file(path, role, main=main) for path in paths]
        plain = main or not role
        given: dict[str, Value] = {name: self.get(name) for name in LAYOUT if plain}
        given |= {name: x for name in LAYOUT if (x := self.get(f"{role}_{name}")) is not None}
        arguments = {name: f"{role}_{name}" for name in LAYOUT if not plain}
        return File(paths, **given, arguments=arguments | {"unit": self.unit_flag(role)})

    def unit_flag(self, role: str) -> str:
        own = "curve_unit" if role == "projection" else f"{role}_unit"
        return own if own in self else "unit"


def _table(paths: Path | list[Path], option: Option, flags: Flags) -> File:
    return flags.file(paths, option.role)


def _reader(name: str, *arguments: str) -> Any:
    """Parses with the library's reader of this name, and the flags that are its arguments."""

    def read(paths: Path | list[Path], option: Option, flags: Flags) -> Value:
        import jaxrates as jxr

        file = flags.file(
            paths, option.role, main=option.role == "vol" and not flags.get("history")
        )
        unit = flags.get(flags.unit_flag(option.role))
        return getattr(jxr, name)(file, unit=unit, **{key: flags.get(key) for key in arguments})

    return read


def name_and_path(text: str) -> tuple[str | None, Path]:
    """The parts of NAME=FILE. A file's own name may hold an equals sign."""
    name, equals, path = text.partition("=")
    if equals and not Path(text).exists():
        return name, Path(path).expanduser()
    return None, Path(text)


def _named_table(text: str, option: Option, flags: Flags) -> tuple[str | None, File]:
    name, path = name_and_path(text)
    return name, flags.file(path, option.role)


def _projection(texts: list[str], option: Option, flags: Flags) -> dict["Index", list[File]]:
    found: dict[Index, list[File]] = {}
    for text in texts:
        name, file = _named_table(text, option, flags)
        if name is None:
            raise InputError(
                f"`{option.name}=` takes an index and a file, as in EURIBOR6M=quotes.csv, not "
                f"{quoted(text)}."
            )
        found.setdefault(_index(name), []).append(file)
    return found


def _index(text: str, *_: object) -> "Index":
    """A built-in index, or the one that a file defines."""
    from jaxrates.market.conventions import as_index

    if (suffix := Path(text).suffix.lower()) not in (".toml", ".json"):
        return as_index(text)
    try:
        with open(text, "rb") as file:
            data = file.read(_LARGEST_INDEX_FILE)
        content = data.decode(json.detect_encoding(data))
        fields = tomllib.loads(content) if suffix == ".toml" else json.loads(content)
        if not isinstance(fields, dict):
            raise InputError("An index is an object with a name, a currency and a calendar.")
        return as_index(fields)
    except OSError as error:
        raise InputError(f"Cannot read {printable(text)}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{printable(text)}: {error}") from None


def _number(text: str, option: Option) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        shape = f" {option.form.metavar}" if ":" in (option.form.metavar or "") else ""
        raise InputError(f"`{option.name}=`{shape} needs a finite number, got {text!r}")
    return value


def _numbers(text: str, option: Option, *_: object) -> list[float]:
    return [_number(part, option) for part in text.split(",")]


def _whole_numbers(text: str, option: Option, _: Flags) -> list[int]:
    if any(x % 1 for x in _numbers(text, option)):
        raise InputError(f"`{option.name}=` takes whole numbers, got {text!r}")
    return list(map(int, _numbers(text, option)))


def _pair(text: str, option: Option) -> tuple[float, float]:
    first, _, second = text.partition(":")
    return _number(first, option), _number(second, option)


def _by_name(parse: Any) -> Any:
    def named(texts: list[str], option: Option, _: Flags) -> dict[str, Value]:
        for text in (text for text in texts if "=" not in text):
            raise InputError(f"`{option.name}=` takes {option.form.metavar}, got {text!r}")
        pairs = (text.split("=", 1) for text in texts)
        return {name.strip(): parse(value, option) for name, value in pairs}

    return named


def _axis(text: str, option: Option, _: Flags) -> list[float]:
    import numpy as np

    if ":" not in text:
        return _numbers(text, option)
    parts = [_number(part, option) for part in text.split(":")]
    if not (len(parts) == 3 and parts[2] % 1 == 0 < parts[2] <= MOST_POINTS):
        raise InputError(f"`{option.name}=` takes FIRST:LAST:COUNT, got {text!r}")
    return np.linspace(parts[0], parts[1], int(parts[2])).tolist()


def _contracts(text: str, *_: object) -> int | list[str]:
    return int(text) if text.strip().isdecimal() else text.split(",")


def _each(parse: Any) -> Any:
    return lambda texts, *others: [parse(text, *others) for text in texts]


DATE = Form(str, "Date", "YYYY-MM-DD")
HOLIDAYS = Form(list[str], "Holidays", "YYYY-MM-DD", lambda days, *_: ",".join(days).split(","))
INDEX = Form(str, "Index", "NAME|FILE", _index)
TIMES = Form(str, "Times", "YEARS", _axis)
KNOTS = Form(str, "Knots", "YEARS,...", _numbers)
WHOLE_NUMBERS = Form(str, "", "N,...", _whole_numbers)
CONTRACTS = Form(str, "Contracts", "N|CODES", _contracts)
VALUES = Form(list[str], "Values", "NAME=VALUE", _by_name(_number))
WEIGHTS = VALUES._replace(field="Weights")
TIES = Form(list[str], "Ties", "NAME=OTHER", _by_name(lambda name, _: name.strip()))
BOUNDS = Form(list[str], "", "NAME=LOW:HIGH", _by_name(_pair))
NAMES = Form(list[str], "Names", "NAME,...", lambda names, *_: ",".join(names).split(","))
PATHS = Form(int, "Paths", "N")
PRIORS = Form(list[str], "Priors", "NAME=CENTRE:DISTANCE", _by_name(_pair))
MODEL = Form(Path, "SupportedModel", "FILE")

# Tables that a request reads itself, as that depends on its index.
TABLE = Form(Path, "", "FILE", _table, "")
TRADES = TABLE._replace(field="Trades")
TRADE = Form(str, "Trade", "[ID=]FILE", _named_table, "")
CURVE = Form(list[Path], "Curve", "FILE", _table, "")
PROJECTION = Form(list[str], "Projection", "INDEX=FILE", _projection, "")
FIXINGS = Form(list[str], "Fixings", "[INDEX=]FILE", _each(_named_table), "")
SHIFTS = TABLE._replace(field="Shifts")
FUTURES = TABLE._replace(field="Quotes")
# Tables that come to it read.
_DAY, _PERIOD = ("date", "date_order"), ("start", "end", "date_order")
HISTORY = Form(list[Path], "History", "FILE", _reader("read_history", "quote", *_PERIOD), "curve")
SWAPTIONS = Form(Path, "Swaptions", "FILE", _reader("read_swaption_volatilities", *_DAY), "vol")
CAPS = Form(Path, "Caps", "FILE", _reader("read_cap_volatilities", *_DAY), "vol")
MATRICES = Form(
    Path, "DailyVolatilities", "FILE", _reader("read_swaption_history", *_PERIOD), "vol"
)


def output(*suffixes: str) -> Form:
    return Form(Path, metavar="FILE", writes=suffixes)


TABLE_OUTPUT = output(".csv", ".tsv", ".xlsx")
TABLES = TABLE_OUTPUT._replace(
    metavar="NAME.xlsx"
)  # A CSV file holds one table, so there are more.
PLOT = output(".png", ".svg", ".pdf")
