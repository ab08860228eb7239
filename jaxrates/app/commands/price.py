"""`jaxrates price`: the value and risk of a table of trades."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrates.app import forms
from jaxrates.app.books import PATHS, Booked, Results, matrices, print_amounts, remarks
from jaxrates.app.request import ARGUMENT, REQUIRED, Value, flag, option
from jaxrates.app.terminal import print_table, print_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 200  # Printed as a table. --out and --json always have them all.
_COLUMNS = {
    "pv": ("value", 1, ",.2f"),
    "rate": ("rate (%)", 100, ".5f"),
    "price": ("price", 1, ".5f"),
    "accrued_interest": ("accrued", 1, ".5f"),
    "yield": ("yield (%)", 100, "z.4f"),
    "z_spread": ("spread (bp)", 1e4, "z.2f"),
    "convexity_bp": ("convexity (bp)", 1, "z.4f"),
    "normal_volatility": ("normal vol (bp)", 1e4, ".2f"),
}


class Price(Booked):
    """Price coupons, swaps, FRAs, futures, bonds and options, with their convexity and risk."""

    trades: Value = option(
        "A table with a row for each trade.", None, forms.TRADES, ARGUMENT, default=REQUIRED
    )
    date: str = option("The valuation date.", None, forms.DATE, default=REQUIRED)
    risk: bool = option("Add deltas to the quotes, and the model's Greeks.", False)
    by_trade: bool = option("The same, and each trade's too.", False)
    gamma: bool = option("Add the second derivatives in the quotes.", False)
    hedge: bool = option("Add the amounts of the quoted instruments that cancel the deltas.", False)
    cashflows: bool = option("Add the payments to come, with their accrued interest.", False)
    n_paths: int = option(PATHS, 0, forms.PATHS, "--paths")
    example: bool = flag("Use the made-up example for what is not given.", False)

    def run(self) -> Results:
        book, market = self.holdings(), self.market
        risk: Any = "trade" if self.by_trade or (self.risk and self.by) else self.risk
        valuation = book.price(self.curve, risk=risk, gamma=self.gamma, **market)
        groups = {"by": valuation.by(*self.by)} if self.by else {}
        if not self.by_trade:
            valuation = dataclasses.replace(valuation, trade_deltas=None, trade_greeks=None)
        lists = {"hedge": book.hedge(self.curve, **market).reset_index()} if self.hedge else {}
        lists |= {"cashflows": book.cashflows(self.curve, **market)} if self.cashflows else {}
        document = valuation.to_dict() | {name: x.to_dict("records") for name, x in lists.items()}
        document |= matrices(groups) | remarks(valuation, *lists.values())
        return Results(document, valuation.tables() | groups | lists)

    def command(self) -> None:
        made_up = self._fill_from_example() if self.example else ()
        if not self.trades:
            raise InputError("Give a table of trades, or try `jaxrates price --example --risk`.")
        if not self.date:
            raise InputError("Give the valuation date: --date YYYY-MM-DD.")
        found = self.run()
        found.document["notes"][:0] = made_up
        self.finish(found, lambda found: _show(found, self.model))

    def _fill_from_example(self) -> list[str]:
        """Returns a note of what was taken."""
        from jaxrates.data.example import example_book

        taken = {name: x for name, x in example_book().items() if not getattr(self, name)}
        for name, value in taken.items():
            setattr(self, name, [(None, value)] if name == "fixings" else value)
        files = ", the ".join(name for name in taken if name != "date")
        return [f"Taken from the example, and made up: the {files}."] if files else []


def _show(found: Results, model: Path | None) -> None:
    document, tables = found
    count, trades = len(tables["trades"]), tables["trades"].head(_MOST_ROWS)
    filled = trades.columns[trades.notna().any()]
    shown = {name: style for name, style in _COLUMNS.items() if name in filled}
    scaled = {label: trades[name] * scale for name, (label, scale, _) in shown.items()}
    print_table(
        trades[["id", "type"]].assign(**scaled),
        title=f"{document['index']} book on {document['date']}",
        formats={label: spec for label, _, spec in shown.values()},
    )
    if count > _MOST_ROWS:
        print_text(f"and {count - _MOST_ROWS:,} more, which --out and --json include")
    print_text(f"\nTotal of {count:,} trade{'s' * (count > 1)}: {document['total']:z,.2f}\n")
    if "deltas" in tables:
        _show_risk(found, model)
    elif "by" in tables:
        print_amounts(tables["by"].set_axis(["value"], axis=1), "By label", -tables["by"].pv.abs())
    if (gamma := tables.get("gamma")) is not None:
        rows = [(name, gamma.iloc[k, k], gamma.iloc[k].sum()) for k, name in enumerate(gamma)]
        rows.append(("all", None, gamma.sum().sum()))
        title = "Gamma: the change in each delta when rates rise by 1 bp"
        _print(rows, ["quote", "its own rate", "all rates"], title)
    if (hedge := tables.get("hedge")) is not None:
        names = {"notional": "pay fixed on", "contracts": "buy contracts"}
        hedge = hedge.dropna(axis=1, how="all").rename(columns=names)
        title = "The hedge. A negative amount is received or sold."
        _print(hedge, None, title, dict.fromkeys(hedge, "z,.2f") | {"pay fixed on": "z,.0f"})
    if (flows := tables.get("cashflows")) is not None:
        flows = flows.sort_values("payment", kind="stable")
        title = f"The next payments. Accrued interest in all: {flows['accrued'].sum():z,.2f}"
        columns = ["payment", "id", "leg", "amount", "pv", "accrued"]
        print_amounts(flows[columns], title, spec="z,.2f")


def _show_risk(found: Results, path: Path | None) -> None:
    import numpy as np
    import pandas as pd

    from jaxrates.io.models import load
    from jaxrates.study.adjustments import bumped

    (document, tables), model = found, load(path) if path else None
    deltas = document["deltas"]

    def steps(greeks: "pd.DataFrame") -> dict[str, np.ndarray]:
        """From a column for each entry of each parameter."""
        names = greeks.columns.str.replace(r"\[.*", "", regex=True)
        slopes = {
            name: greeks.loc[:, names == name].to_numpy().reshape(len(greeks), *np.shape(total))
            for name, total in document["greeks"].items()
        }
        return bumped(slopes, model)

    title = "Deltas: the change in the total when a rate rises by 1 bp"
    _print([*deltas.items(), ("all", sum(deltas.values()))], ["quote", "delta"], title)
    if model:
        rows = [(step, change[0]) for step, change in steps(tables["greeks"].T).items()]
        title = "Greeks: the first-order change in the total when a parameter rises"
        _print(rows, ["parameter", "change"], title)

    parts = {"By label": tables["by"]} if "by" in tables else {}
    if "trade_deltas" in tables:
        values = tables["trades"].set_index("id")["pv"]
        parts["By trade"] = pd.concat(
            [values, tables["trade_deltas"], tables["trade_greeks"]], axis=1
        )
    for title, table in parts.items():
        own, greeks = table.iloc[:, 1 : 1 + len(deltas)], table.iloc[:, 1 + len(deltas) :]
        summary = pd.DataFrame({"value": table.iloc[:, 0], "delta": own.sum(axis=1)})
        rank = -own.abs().sum(axis=1)
        print_amounts(summary.assign(**steps(greeks) if model else {}), title, rank)
        print_amounts(own.loc[:, own.abs().max() >= 0.5], f"{title}, the deltas", rank)


def _print(rows: Any, columns: list[str] | None, title: str, formats: Any = "z,.2f") -> None:
    print_table(rows, columns, title=title, formats=formats)
    print_text()
