"""A book on one day's market, and what follows from moving its quotes and its model."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrates.errors import InputError
from jaxrates.model.curves import Curve
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model, dynamics_parameters, substitute
from jaxrates.model.tables import with_carried_tables
from jaxrates.numerics.arrays import Numbers, as_floats, is_concrete
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Batch, Carried, variables
from jaxrates.progress import shown
from jaxrates.trades.bootstrap import room_for
from jaxrates.trades.curves import CurveSource
from jaxrates.trades.product import Details
from jaxrates.trades.stages import SCENARIOS
from jaxrates.trades.value import ResolvedBook, State

BASIS_POINT = 1e-4
_GAMMA_TRADES = 500  # At a time, as each of their periods has a whole matrix.


def parameter_places(model: Model | None) -> dict[str, np.ndarray]:
    """Where the parameters of the model's factors stand among the variables, in their shapes."""
    places, count = {}, 0
    for name in dynamics_parameters(model) if model else ():
        shape = np.shape(model.parameters[name])  # type: ignore[union-attr]
        places[name] = np.arange(count, count := count + int(np.prod(shape))).reshape(shape)
    return places


def ready(model: Model | None, greeks: bool = False) -> Dynamics | None:
    """The model's factors with their tables built. For `greeks`, they are the first variables."""
    if model is None:
        return None
    if greeks:
        places, values = parameter_places(model), jax.device_get(model.parameters)
        count = sum(map(np.size, places.values()))
        jets: Any = {x: variables(values[x], at.flat[0], count) for x, at in places.items()}
        model = substitute(model, jets)
    return with_carried_tables(model.dynamics)


def is_staged() -> bool:
    """Whether this runs inside `jit`, where even constants give tracers."""
    return not is_concrete(jax.device_put(0.0))


class Marked:
    """A book on its base market, on which any strike at the money is struck.

    Args:
        sources: A curve for each index, made with `dynamics`.
        dynamics: `ready(model, risk)`.
        risk: Whether the values come as jets, in the model's parameters and then in the quotes.

    Attributes:
        names, quotes: The inputs of all the curves.
    """

    def __init__(
        self,
        book: ResolvedBook,
        sources: Sequence[CurveSource],
        model: Model | None,
        dynamics: Dynamics | None,
        risk: bool,
        paths: int = 0,
    ) -> None:
        self.book, self.sources, self.model = book, sources, model
        prefixes = ["", *(f"{market.index.name} " for market in book.markets[1:])]
        named = zip(prefixes, sources, strict=True)
        self.names = [prefix + name for prefix, source in named for name in source.names]
        self.quotes = np.concatenate([source.quotes for source in sources])
        self._places = parameter_places(model)
        self._first = sum(map(np.size, self._places.values()))
        self._state = State([source.padded for source in sources], dynamics, None, paths)
        if risk:
            count = self._first + room_for(len(self.quotes))
            self._state = self.moved(
                variables(self.quotes, self._first, count), dynamics, same=True
            )

    @cached_property
    def strikes(self) -> np.ndarray:
        return self.book.strikes(self._state)

    @cached_property
    def results(self) -> tuple[Carried, list[Details]]:
        """Each trade's value, and the details of each of the book's products."""
        return self.book.values(self._state, self.strikes)

    def moved(self, quotes: Carried, dynamics: Dynamics | None, same: bool = False) -> State:
        """The curves built on these quotes. With `same`, those have the base market's values."""
        curves, start = list[Curve](), 0
        for source in self.sources:
            own = take(quotes, slice(start, start := start + len(source.names)))
            curves.append(source.on(own, dynamics, curves[0] if curves else None, same))
        return self._state._replace(curves=curves, dynamics=dynamics)

    def values(self, quotes: Carried, dynamics: Dynamics | None) -> Carried:
        """Each trade's value on other quotes and factors, with the base market's strikes."""
        state = self.moved(quotes, dynamics)._replace(base=self._state.curves)
        return self.book.values(state, self.strikes)[0]

    def gamma(self) -> np.ndarray:
        """The total's second derivatives in the quotes, for a basis point in each."""
        count = len(self.quotes)
        quotes = variables(self.quotes, 0, room_for(count), second=True)
        state, total = self.moved(quotes, ready(self.model), same=True), np.zeros((count, count))
        for rows, part in self.book.parts(_GAMMA_TRADES):
            total += part.values(state, self.strikes[rows])[0].curvature.sum(axis=0)[:count, :count]
        return BASIS_POINT**2 * (total + total.T) / 2

    def scenarios(self, shifts: np.ndarray, progress: bool) -> np.ndarray:
        """Each trade's profit in each row of shifts, which are in basis points."""
        quotes = self.quotes + BASIS_POINT * np.vstack([0 * shifts[0], shifts])
        values, few, many = np.empty((len(quotes), len(self.strikes))), *SCENARIOS
        # A short last batch reaches back over the one before, so that it needs no other programs.
        for start in shown(range(0, len(quotes), many), "Scenarios", progress):
            some = slice(max(0, min(start, len(quotes) - 2 * few - 1)), start + many)
            values[some] = self.values(Batch(quotes[some].T), self._state.dynamics).values.T
        values[1:] -= values[0]
        return values[1:]

    def deltas(self, slopes: np.ndarray) -> np.ndarray:
        """For a basis point, from the slopes of `results` or of any sums of them."""
        return BASIS_POINT * slopes[..., self._first : self._first + len(self.quotes)] + 0.0

    def greeks(self, slopes: np.ndarray) -> dict[str, Any]:
        return {name: slopes[..., places] for name, places in self._places.items()}

    def function(self) -> Callable[..., Array]:
        """Each trade's value as a function of the quotes and the model."""
        _ = self.strikes  # before anything is traced

        def value(quotes: Any, model: Model | None) -> Any:
            return self.values(quotes, ready(model))

        traced = jax.jit(value)

        def book_value(quotes: Numbers, model: Model | None = self.model) -> Array:
            if (model is None) != (self.model is None):
                raise InputError("This function takes a model only if `book.function` had one.")
            if np.shape(quotes := as_floats("The quotes", quotes)) != self.quotes.shape:
                raise InputError(
                    f"This function takes {len(self.quotes)} quotes, got the shape "
                    f"{np.shape(quotes)}. For several markets, use jax.vmap."
                )
            if is_concrete(quotes, model) and not is_staged():
                return jax.device_put(value(np.asarray(quotes, float), model))
            return traced(quotes, model)

        return book_value
