"""Terminal output in which users' text stays text and numbers are never cut short."""

from __future__ import annotations

import codecs
import contextlib
import json
import math
import numbers
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import Console

from jaxrates.errors import InputError, as_flags
from jaxrates.text import printable

if TYPE_CHECKING:
    import pandas as pd

console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
error_console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

REPORT_WIDTH = 100
_GAP = "  "
_FLAGS: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)
_SPELLED = "jaxrates-spelled"
_SIGNS = {"−": "-", "–": "-", "±": "+/-", "×": "x", "€": "EUR", "½": "1/2", "≤": "<=", "≥": ">="}


@contextlib.contextmanager
def naming_flags(spellings: Mapping[str, str]) -> Iterator[None]:
    """Word what is printed or raised with the flags of one command, by their arguments' names."""
    token = _FLAGS.set(spellings)
    try:
        yield
    except InputError as error:
        error.args = (flagged(str(error)),)
        raise
    finally:
        _FLAGS.reset(token)


def flagged(message: str) -> str:
    return as_flags(message, _FLAGS.get())


def spell_missing_characters() -> None:
    """Where the output's encoding lacks a character, write σ as sigma and others by their code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_SPELLED)


def _spell(error: Any) -> tuple[str, int]:
    missing = error.object[error.start]
    name = unicodedata.name(missing, "").split()
    if name[:1] == ["GREEK"] and len(name) == 4:
        return name[3].lower() if missing.islower() else name[3].title(), error.start + 1
    return _SIGNS.get(missing) or missing.encode("unicode_escape").decode(), error.start + 1


codecs.register_error(_SPELLED, _spell)


def _shown(line: str, target: Console = console) -> str:
    return printable(line).encode(target.encoding, _SPELLED).decode(target.encoding)


def print_text(text: str = "", *, style: str | None = None, stderr: bool = False) -> None:
    """Print text with its line breaks kept and every other control character spelled out."""
    target = error_console if stderr else console
    target.print("\n".join(_shown(line, target) for line in text.split("\n")), style=style)


def print_error(error: object) -> None:
    """Print an error, with flags in place of arguments."""
    print_text(f"Error: {flagged(str(error))}", stderr=True)


def print_table(
    rows: pd.DataFrame | Iterable[Sequence[Any]],
    columns: Sequence[Any] | None = None,
    *,
    title: str | None = None,
    formats: Mapping[Any, str] | str | None = None,
    width: int | None = None,
) -> None:
    """Print a plain table: text to the left, numbers to the right, a dash for a gap.

    Nothing is truncated or wrapped. A table wider than the terminal continues below, with its first
    column repeated; when the output is piped, each row stays on one line.

    Args:
        rows: A DataFrame, whose index is shown unless it merely counts the rows, or rows of cells.
        columns: The headers. A DataFrame brings its own.
        title: A line above the table.
        formats: A format specification such as `",.2f"` for all floats, or one for each column by
            header. The default is six significant digits, with no exponent for large numbers.
        width: The most characters in a line, even when the output is piped.
    """
    if hasattr(rows, "itertuples"):
        frame: Any = rows
        if any(frame.index.names) or frame.index.dtype.kind not in "iu":
            names = [name or "" for name in frame.index.names]
            frame = frame.reset_index(names=names, allow_duplicates=True)
        columns = list(frame.columns) if columns is None else columns
        rows = frame.itertuples(index=False, name=None)
    body = [tuple(row) for row in rows]
    count = len(columns) if columns is not None else max(map(len, body), default=0)
    laid_out = []
    for position in range(count):
        header = None if columns is None else columns[position]
        cells = [row[position] if position < len(row) else "" for row in body]
        spec = formats.get(header) if isinstance(formats, Mapping) else formats
        laid_out.append(_lay_out(header, cells, spec))
    if title:
        print_text(title, style="bold")
    for number, block in enumerate(_blocks(laid_out, _limit(width))):
        lines = [_GAP.join(parts).rstrip() for parts in zip(*block, strict=True)]
        print_text("\n" * (number > 0) + "\n".join(lines))


def print_notes(
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
    *,
    stderr: bool = False,
    width: int | None = None,
) -> None:
    """Print notes as indented lines, then warnings, with flags in place of arguments.

    They are wrapped to the terminal if there is one, and to `width` if that is given.
    """
    for prefix, style, texts in (("  ", None, notes), ("Warning: ", "yellow", warnings)):
        for text in texts:
            line = prefix + _shown(flagged(text))
            if (limit := _limit(width)) < math.inf:
                line = textwrap.fill(
                    line,
                    int(limit),
                    subsequent_indent="    ",
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            print_text(line, style=style, stderr=stderr)


def as_json(value: Any) -> str:
    """Strict JSON: arrays become lists, dates ISO text, and NaN and infinity null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def print_json(value: Any) -> None:
    sys.stdout.write(as_json(value))


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(_flagged(key, item)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "columns"):
        return _plain(value.to_dict("records"))
    if getattr(getattr(value, "dtype", None), "kind", None) == "M" and hasattr(value, "astype"):
        return _plain(value.astype("datetime64[s]").tolist())
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if _is_gap(value) else _text(value, None)


def _flagged(key: Any, item: Any) -> Any:
    """Notes and warnings with flags in place of arguments."""
    if key in ("notes", "warnings") and isinstance(item, list | tuple):
        return [flagged(text) for text in item]
    return item


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, numbers.Real):
        return cell != cell
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def _text(cell: Any, spec: str | None) -> str:
    if _is_gap(cell):
        return "-"
    if hasattr(cell, "isoformat"):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        number = float(cell)
        return format(number, spec or (".0f" if 1e5 <= abs(number) < 1e15 else ".6g"))
    return str(cell)


def _lay_out(header: Any, cells: list[Any], spec: str | None) -> list[str]:
    """One column's lines, padded to one width."""
    cells = [cell.item() if getattr(cell, "shape", None) == () else cell for cell in cells]
    texts = [_shown(_text(cell, spec)) for cell in cells]
    right = any(text.lstrip("+-−±<>$ .")[:1].isdigit() for text in texts) and all(
        not isinstance(cell, str) or not any(map(str.isalpha, cell.replace("e", "")))
        for cell in cells
    )
    if header is not None:
        texts.insert(0, _shown(_text(header, None)))
    widths = [cell_len(text) for text in texts]
    width = max(widths, default=0)
    pads = [" " * (width - used) for used in widths]
    lines = [pad + text if right else text + pad for text, pad in zip(texts, pads, strict=True)]
    if header is not None:
        lines.insert(1, "-" * width)
    return lines


def _limit(width: int | None) -> float:
    return min(width or math.inf, console.width if console.is_terminal else math.inf)


def _blocks(columns: list[list[str]], limit: float) -> list[list[list[str]]]:
    """Groups of columns that fit the terminal, each led by the first column."""
    if not columns or not columns[0]:
        return []
    blocks = [[columns[0]]]
    for column in columns[1:]:
        used = sum(cell_len(shown[0]) + len(_GAP) for shown in blocks[-1])
        if len(blocks[-1]) > 1 and used + cell_len(column[0]) > limit:
            blocks.append([columns[0]])
        blocks[-1].append(column)
    return blocks
