"""Figures written to a file, whole or not at all, with no window."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from jaxrates.io.writing import write_atomically


def draw(path: Path, panels: Sequence[Callable[..., Any]]) -> None:
    """Each panel is a function of the keyword `ax`."""
    columns = 3 if len(panels) == 3 else min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(6.2 * columns, 4.4 * rows), layout="constrained")
    for k, panel in enumerate(panels):
        panel(ax=figure.add_subplot(rows, columns, k + 1))
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    write_atomically(path, buffer.getvalue())
