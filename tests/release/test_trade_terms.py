"""Trades are read to the terms that release ee0bca7 read them to.

`trades.json.xz` has a thousand made-up rows of every type, with optional columns drawn at random.
"""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest

from jaxrates.io.readers.trades import read_trades
from jaxrates.market.conventions import INDICES, Market

PINNED = json.loads(lzma.decompress(Path(__file__).with_name("trades.json.xz").read_bytes()))


@pytest.mark.parametrize("index", PINNED)
def test_the_terms_of_made_up_trades(index, tmp_path):
    (path := tmp_path / "trades.csv").write_text(PINNED[index]["table"])
    trades, _, columns = read_trades(path, Market("2025-06-10", index), INDICES)
    columns.faults.raise_if_any()
    for name, released in PINNED[index]["terms"].items():
        np.testing.assert_array_equal(getattr(trades, name), released, name)
