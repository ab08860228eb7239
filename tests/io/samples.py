"""Made-up market data, and ways to save it."""

import numpy as np
import pandas as pd
from openpyxl import Workbook

from jaxrates.io.tables.file import as_file
from jaxrates.io.tables.layout import find_header
from jaxrates.io.tables.page import LayoutError
from jaxrates.io.tables.sources import find_layout
from jaxrates.io.tables.table import what_is_there

TENORS = ["3M", "6M", "1Y", "2Y", "5Y", "10Y", "30Y"]
YEARS = [0.25, 0.5, 1, 2, 5, 10, 30]


def curves(days=40, *, level=3.0, move=0.04, slope=0.25, digits=2, seed=0, start="2023-01-02"):
    """Yields in percent that wander about an upward-sloping curve."""
    random = np.random.default_rng(seed)
    shocks = 0.9 * random.normal(size=(days, 1)) + 0.3 * random.normal(size=(days, len(TENORS)))
    values = level + slope * np.arange(len(TENORS)) + move * shocks.cumsum(axis=0)
    return pd.DataFrame(
        values.round(digits), pd.bdate_range(start, periods=days, name="Date"), TENORS
    )


def save(folder, content, name="table.csv"):
    """Write text or bytes exactly as given."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(folder, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def read_table(source, **settings):
    """The cells under a header that has "id", with no reader's view of them."""

    def layout(page):
        table = find_header(page, lambda row: "id" in map(str.lower, row))
        if table is None:
            raise LayoutError(what_is_there(page))
        return table

    return find_layout(as_file(source, **settings), layout)


def text_of(frame, **options):
    return frame.to_csv(lineterminator="\n", **options)


def assert_history(history, percent):
    np.testing.assert_array_equal(history.dates, percent.index.to_numpy().astype("datetime64[D]"))
    np.testing.assert_allclose(history.maturities, YEARS)
    np.testing.assert_allclose(history.yields, percent.to_numpy() / 100, rtol=1e-12)
    assert history.warnings == ()
