"""Market files are read as the first release read them: results, notes, warnings and refusals."""

import pytest

from tests.release.readings import digest, outcome, pinned, replay

PINNED = pinned()
# The cases that the release read wrongly or refused. Their right values are tested in tests/io.
CORRECTED = {
    f"{name}: {reader}"
    for name, readers in {
        "end-as-maturity.csv": "inspect read_swaption_volatilities",
        "euribor-futures.csv": "inspect read_quotes",
        "fra-two-columns.csv": "inspect read_quotes",
        "sheet-per-date.xlsx": "inspect read_history read_swaption_history",
        "zero-curve-with-market.csv": "inspect read_quotes",
        "zero-curve-with-market-and-df.csv": "inspect read_quotes",
    }.items()
    for reader in readers.split()
}


@pytest.mark.parametrize("reader", sorted({case["reader"] for case in PINNED["cases"].values()}))
def test_made_up_files(reader, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = {name: case for name, case in PINNED["cases"].items() if case["reader"] == reader}
    now = {name: replay(case, PINNED["contents"]) for name, case in cases.items()}
    changed = {name for name, case in cases.items() if now[name] != case["outcome"]}
    for name in sorted(changed - CORRECTED):
        assert now[name] == cases[name]["outcome"], name
    assert changed == CORRECTED & cases.keys()


@pytest.mark.slow
def test_market_files(data, monkeypatch):
    monkeypatch.chdir(data)
    now = {name: digest(outcome("inspect", [{"source": name}], {})) for name in PINNED["market"]}
    assert now == PINNED["market"]
