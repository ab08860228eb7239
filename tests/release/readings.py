"""What the readers make of a file, as plain data that can be pinned.

`readings.json.xz` has made-up files, how each was read, and the first release's outcome. Of the
market files, which the project may not hold, it has only digests of the outcomes.
"""

import dataclasses
import hashlib
import json
import lzma
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrates as jxr
from jaxrates.io.inspection import Settings, inspect_file
from jaxrates.io.readers.quotes import read_curve
from jaxrates.io.tables.file import File, as_file

PINNED = Path(__file__).with_name("readings.json.xz")
ADDED = {"suggested"}  # Fields that the release's results did not have.


def pinned():
    return json.loads(lzma.decompress(PINNED.read_bytes()))


def digest(value):
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def inspect(source):
    kind, found = inspect_file(as_file(source), None, Settings())
    return {
        "kind": kind,
        "description": found.description,
        "values": found.values,
        "units": found.units,
        "used": found.columns(True),
        "left out": found.columns(False),
        "notes": found.notes,
        "warnings": found.warnings,
    }


def plain(value):
    """A result as JSON's types, with a digest for each array."""
    if dataclasses.is_dataclass(value):
        return plain({x.name: getattr(value, x.name) for x in dataclasses.fields(value)})
    if isinstance(value, pd.Series):
        return plain(value.to_frame())
    if isinstance(value, pd.DataFrame):
        text = value.to_csv(float_format="%.11g", lineterminator="\n")
        return {"table": digest(text), **plain(value.attrs)}
    if isinstance(value, np.ndarray):
        return digest(plain(value.ravel().tolist()))
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items() if key not in ADDED}
    if isinstance(value, list | tuple):
        return [*map(plain, value)]
    return f"{value:.11g}" if isinstance(value, float) else str(value)


def outcome(reader, sources, arguments):
    """The result with its notes and warnings, or the refusal. A source is a `File`'s fields."""
    read = {"inspect": inspect, "read_curve": read_curve}.get(reader) or getattr(jxr, reader)
    files = [File(**fields) if len(fields) > 1 else fields["source"] for fields in sources]
    try:
        return plain(read(files if len(files) > 1 else files[0], **arguments))
    except jxr.InputError as error:
        return {"refused": str(error)}


def replay(case, contents):
    """The outcome of a pinned case, whose files are written to the current folder."""
    for name, position in case["files"].items():
        Path(name).write_bytes(contents[position].encode("latin-1"))
    return outcome(case["reader"], case["sources"], case["arguments"])
