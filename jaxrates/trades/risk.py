"""A book on one day's market, and what follows from moving its quotes and its model."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrates.errors import InputError
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model, dynamics_parameters, substitute
from jaxrates.model.tables import with_carried_tables
from jaxrates.numerics.arrays import Numbers, as_floats, is_concrete
from jaxrates.numerics.jets import Carried, variables, without_derivatives
from jaxrates.trades.bootstrap import room_for
from jaxrates.trades.curves import CurveSource
from jaxrates.trades.value import ResolvedBook, State, build

BASIS_POINT = 1e-4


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
    ) -> None:
        self.book, self.sources, self.model = book, sources, model
        prefixes = ["", *(f"{market.index.name} " for market in book.markets[1:])]
        named = zip(prefixes, sources, strict=True)
        self.names = [prefix + name for prefix, source in named for name in source.names]
        self.quotes = np.concatenate([source.quotes for source in sources])
        self._places = parameter_places(model)
        self._first = sum(map(np.size, self._places.values()))
        self._state = State([source.padded for source in sources], dynamics)
        if risk:
            count = self._first + room_for(len(self.quotes))
            self._state = build(sources, variables(self.quotes, self._first, count), dynamics)

    @cached_property
    def strikes(self) -> np.ndarray:
        return self.book.strikes(self._state)

    def results(self) -> tuple[Carried, dict[str, np.ndarray]]:
        """Each trade's value, and the columns of a table of results."""
        values, details = self.book.values(self._state, self.strikes)
        pv = without_derivatives(values) + 0.0  # No negative zeros.
        return values, {"pv": pv} | self.book.columns(details, self.strikes)

    def deltas(self, slopes: np.ndarray) -> np.ndarray:
        """For a basis point, from the slopes of `results` or of any sums of them."""
        return BASIS_POINT * slopes[..., self._first : self._first + len(self.quotes)] + 0.0

    def greeks(self, slopes: np.ndarray) -> dict[str, Any]:
        return {name: slopes[..., places] for name, places in self._places.items()}

    def function(self) -> Callable[..., Array]:
        """Each trade's value as a function of the quotes and the model."""
        strikes, base = self.strikes, self._state.curves

        def value(quotes: Any, model: Model | None) -> Any:
            state = build(self.sources, quotes, ready(model))._replace(base=base)
            return self.book.values(state, strikes)[0]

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
