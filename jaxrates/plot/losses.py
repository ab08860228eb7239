"""A book's profits under past moves of the curve."""

from typing import TYPE_CHECKING

from jaxrates.plot.axes import legend, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxrates.book.scenarios import ValueAtRisk


def losses(risk: "ValueAtRisk", *, ax: "Axes | None" = None) -> "Axes":
    """A histogram of the scenarios' profits, with the value at risk and the expected shortfall.

    Args:
        risk: What `Book.value_at_risk` returns.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
        >>> book = jxr.Book(trades.assign(notional=1e6, fixed_rate="ATM"), date="2025-06-10")
        >>> days = pd.bdate_range(end="2025-06-10", periods=301)
        >>> history = jxr.YieldHistory(days, [2], 0.04 + np.sin(np.c_[:301]) / 1e3, "par")
        >>> jxr.plot.losses(book.value_at_risk({"2Y": 0.04}, history)).get_title()
        'Profit in 300 past moves'
    """
    profits = risk.pnl.sum(axis=1)
    ax = new_axes(ax, f"Profit in {len(profits):,} past moves", "profit", "scenarios")
    ax.hist(profits, bins=min(60, max(10, len(profits) // 8)), alpha=0.8)
    figures = {
        f"value at risk at {100 * risk.level:g}%": risk.var,
        "expected shortfall": risk.shortfall,
    }
    for (name, loss), style in zip(figures.items(), ("-", "--"), strict=True):
        ax.axvline(-loss, color="C3", linestyle=style, label=f"{name}: {loss:,.0f}")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", nbins=5)
    return legend(ax)
