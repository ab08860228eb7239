"""The curves that a book is priced on, each as a function of what it was made from."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.errors import InputError
from jaxrates.market.contracts import two_readings
from jaxrates.market.conventions import Market
from jaxrates.market.nodes import continuous, finished_nodes
from jaxrates.market.quotes import CurveQuotes, is_future
from jaxrates.model.component import unchecked
from jaxrates.model.curves import INTERPOLATIONS, Curve, InterpolatedCurve
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import assemble
from jaxrates.model.theta import Theta
from jaxrates.numerics.arrays import as_floats
from jaxrates.numerics.blocks import capacity, pad, take
from jaxrates.numerics.jets import Carried, without_derivatives
from jaxrates.pricing.legs import Curves, ModelCurve
from jaxrates.trades.bootstrap import (
    Equations,
    bootstrap,
    padded_curve,
    room_for,
    with_fixed_shape,
)
from jaxrates.trades.coupons import Coupons
from jaxrates.trades.instruments import resolve_instruments, unfixed_futures
from jaxrates.trades.projection import log_convexities, value_coupons
from jaxrates.trades.stages import in_double, on_host, whole

_LARGEST_RATE = 0.6
_LOWEST_GUESS = -0.05
_SPIKE = 0.01  # A forward rate this far beyond both of its neighbours gets a warning.


class CurveSource:
    """A curve with its inputs.

    Attributes:
        names, quotes: The inputs. A rate is a decimal, and a future is quoted by its rate.
        spans: The times at which each one's rate starts and ends, if they are all rates.
        padded: The curve to price on, in a shape that does not depend on its number of nodes.
    """

    names: list[str]
    quotes: np.ndarray
    spans: np.ndarray | None = None
    padded: Any

    def __init__(self) -> None:
        self.notes, self.warnings = list[str](), list[str]()

    @property
    def curve(self) -> Any:
        """The curve as its user sees it."""
        raise NotImplementedError

    def on(
        self, quotes: Carried, dynamics: Dynamics | None, discount: Curve | None, same: bool
    ) -> Curve:
        """`padded` on other quotes, another model and, if it only projects, another discount curve.

        With `same`, they have the values that it was made from, and differ only in what they carry.
        """
        raise NotImplementedError


class GivenCurve(CurveSource):
    """A user's curve, or a model's θ, used as it is. Its inputs are its parameters."""

    def __init__(self, curve: Curve | Theta, dynamics: Dynamics | None = None) -> None:
        super().__init__()
        self._curve, self._shaped = curve, curve
        if isinstance(curve, Curve):
            _refuse_two_definitions(curve)
            self._shaped = with_fixed_shape(curve)
        self.padded = _priced_by(self._shaped, without_derivatives(dynamics))
        self.names, self._places, quotes = [], {}, [np.zeros(0)]
        for number, (path, leaf) in enumerate(jax.tree.flatten_with_path(curve)[0]):
            name = jax.tree_util.keystr(path, simple=True)
            names = [f"{name}[{i}]" for i in range(np.size(leaf))] if np.ndim(leaf) else [name]
            if isinstance(curve, InterpolatedCurve) and name in ("times", "zero_rates"):
                names = [f"zero {t:.6g}Y" for t in np.asarray(curve.times) if name != "times"]
            if names and jnp.issubdtype(jnp.result_type(leaf), jnp.floating):
                self._places[number] = slice(len(self.names), len(self.names) + len(names))
                self.names += names
                quotes.append(np.asarray(leaf, float).ravel())
        self.quotes = np.concatenate(quotes)
        if type(curve) is InterpolatedCurve:
            self.spans = np.outer([0, 1], np.asarray(curve.times))

    @property
    def curve(self) -> Any:
        return self._curve

    def on(
        self, quotes: Carried, dynamics: Dynamics | None, discount: Curve | None, same: bool
    ) -> Curve:
        leaves, structure = jax.tree.flatten(self._shaped)
        for number, places in self._places.items():
            shape = np.shape(leaves[number])
            flat = pad(take(quotes, places), math.prod(shape))
            leaves[number] = jax.tree.map(lambda x, to=shape: x.reshape(to + x.shape[1:]), flat)
        return _priced_by(jax.tree.unflatten(structure, leaves), dynamics)


def _priced_by(curve: Any, dynamics: Any) -> Curve:
    if isinstance(curve, Curve):
        return curve
    return unchecked(ModelCurve, model=assemble(dynamics, curve))


class _Interpolated(CurveSource):
    """A curve through nodes that were found in float64, whatever JAX's precision."""

    def __init__(self, interpolation: str) -> None:
        super().__init__()
        if interpolation not in INTERPOLATIONS:
            raise InputError(
                f"The interpolation must be {' or '.join(INTERPOLATIONS)}, got {interpolation!r}."
            )
        self._interpolation = str(interpolation)

    def _set_nodes(self, names: Sequence[str], times: np.ndarray, zero_rates: np.ndarray) -> None:
        self._nodes = times, zero_rates
        self.padded = padded_curve(times, zero_rates, self._interpolation)
        forwards = np.diff(times * zero_rates, prepend=0.0) / np.diff(times, prepend=0.0)
        rise, fall = np.diff(forwards)[:-1], -np.diff(forwards)[1:]
        spiked = (rise * fall > 0) & (np.minimum(abs(rise), abs(fall)) > _SPIKE)
        self.warnings += [
            f"The forward rate between the ends of {names[i - 1]} and {names[i]} is "
            f"{forwards[i]:.2%}, against {forwards[i - 1]:.2%} before and {forwards[i + 1]:.2%} "
            "after. Check these quotes, or drop one if they overlap."
            for i in np.flatnonzero(spiked)[:10] + 1
        ]

    @property
    def curve(self) -> InterpolatedCurve:
        # A plain transfer, as `jnp.asarray` would compile for each number of nodes.
        times, zero_rates = jax.device_put(self._nodes)
        return unchecked(
            InterpolatedCurve, times=times, zero_rates=zero_rates, interpolation=self._interpolation
        )


class VendorCurve(_Interpolated):
    """A vendor's zero rates or discount factors, used as they are. Its inputs are its nodes."""

    def __init__(self, market: Market, quotes: CurveQuotes, interpolation: str) -> None:
        super().__init__(interpolation)
        self._found = found = finished_nodes(market, quotes)
        self.names, self.quotes = found.names, found.rates
        self.spans = np.outer([0, 1], found.times)
        self.notes += found.notes
        self.warnings += found.warnings
        self._set_nodes(found.names, found.times, found.zero_rates)

    def on(
        self, quotes: Carried, dynamics: Dynamics | None, discount: Curve | None, same: bool
    ) -> Curve:
        found = self._found
        terms = pad((quotes, found.periods, found.years / found.times), len(self.padded.times))
        with in_double(quotes):
            return self.padded.through(on_host(whole(_zero_rates, *terms)))


def _zero_rates(rates: Array, periods: Array, scale: Array) -> Array:
    return scale * continuous(rates, periods, jnp)


class BuiltCurve(_Interpolated):
    """The curve on which every quote reprices. Its inputs are the quotes' rates.

    Args:
        instruments: Names as in `CurveQuotes`.
        quotes: Decimal par rates, and futures prices in points.
        dynamics: The model whose convexity is taken out of the quotes, if any.
        discount: The curve that discounts the instruments, if this one only projects.
    """

    def __init__(
        self,
        market: Market,
        instruments: Sequence[str],
        quotes: Any,
        dynamics: Dynamics | None = None,
        interpolation: str = "log-linear",
        discount: CurveSource | None = None,
    ) -> None:
        super().__init__(interpolation)
        found = resolve_instruments(market, tuple(map(str, instruments)), dynamics is not None)
        self._found, self._dynamics = found, dynamics
        self._discount = None if discount is None else discount.padded
        self._order = order = np.argsort(found.pillars)
        self._times = market.time(found.pillars[order])
        self.spans = market.time(np.stack([found.starts, found.pillars]))
        quotes = np.asarray(as_floats("a curve's quotes", quotes), float)
        if quotes.shape != found.future.shape:
            raise InputError("A curve needs one number for each instrument.")
        self.names, self.quotes = found.names, np.where(found.future, 1 - quotes / 100, quotes)
        for i in np.flatnonzero(~(np.abs(self.quotes) <= _LARGEST_RATE)):
            like = "price such as 95.25" if found.future[i] else "decimal rate such as 0.04"
            raise InputError(f"The curve's {found.names[i]} is {quotes[i]:g}, not a {like}.")
        self._convexity = log_convexities(dynamics, found.coupons)

        zero_rates = self._solve(len(quotes))
        if np.isnan(zero_rates).any():
            i = next(i for n, i in enumerate(order) if np.isnan(self._solve(n + 1)).any())
            shown = f"{quotes[i]:.10g}" if found.future[i] else f"{100 * quotes[i]:.10g}%"
            raise InputError(
                f"No curve reprices {found.names[i]} at {shown} together with the quotes that end "
                "before it. Check that quote and its unit."
            )
        self._set_nodes([found.names[i] for i in order], self._times, zero_rates)

    def on(
        self, quotes: Carried, dynamics: Dynamics | None, discount: Curve | None, same: bool
    ) -> Curve:
        convexity = self._convexity
        if dynamics is not self._dynamics:
            convexity = log_convexities(dynamics, self._found.coupons)
        terms = self.padded, discount, self._equations(len(self.names), quotes, convexity)
        with in_double(terms):
            zero_rates = whole(bootstrap, *terms, solved=same)
        return self.padded.through(on_host(zero_rates))

    def unit_deltas(self) -> tuple[np.ndarray, np.ndarray]:
        """Each instrument's slope in its own quote, and which are futures.

        It is that of paying fixed on a unit notional, or of one contract. No other quote moves it.
        """
        found = self._found
        curves = (
            Curves(self.padded) if self._discount is None else Curves(self._discount, self.padded)
        )
        (_, discounts), _ = value_coupons(curves, None, found.coupons)
        return found.sizes * (found.fixed @ discounts), found.future

    def _solve(self, count: int) -> np.ndarray:
        """The zero rates that fit the first `count` quotes."""
        rates = self.quotes[self._order[:count]].clip(_LOWEST_GUESS)
        guess = padded_curve(self._times[:count], rates, self._interpolation)
        equations = self._equations(count, self.quotes, without_derivatives(self._convexity))
        with in_double():
            return on_host(whole(bootstrap, guess, self._discount, equations, solved=False))[:count]

    def _equations(self, count: int, quotes: Carried, convexity: Carried) -> Equations:
        found, chosen, coupons = self._found, self._order[:count], self._found.coupons
        size, width = room_for(count), capacity(len(coupons.day_ranges), 128)
        listed = len(coupons.days.weight)
        days = pad(coupons.days, capacity(listed, 512) if listed else 0)
        rows, ranges = pad((coupons.accruals, coupons.day_ranges), width, "edge")
        floating, fixed = (
            pad(pad(leg[chosen], size, "edge").T, width).T for leg in (found.floating, found.fixed)
        )
        padded = Coupons(rows, days, ranges, *[None] * 3)  # type: ignore[arg-type]
        quotes = pad(take(quotes, chosen), size)
        return Equations(padded, pad(convexity, width), floating, fixed, quotes)


def curve_from_quotes(
    market: Market,
    quotes: CurveQuotes,
    dynamics: Dynamics | None = None,
    interpolation: str = "log-linear",
    discount: CurveSource | None = None,
) -> CurveSource:
    """The curve of these quotes or nodes, with their reader's remarks among its own."""
    notes, warnings = list(quotes.notes), [*quotes.warnings, *quotes.check(market)]
    source: CurveSource
    if quotes.kind != "quotes":
        source = VendorCurve(market, quotes, interpolation)
    else:
        values = dict(zip(quotes.names, quotes.values, strict=True))
        if len(unfixed := unfixed_futures(market, quotes.names)) < len(values):
            for name, needed in unfixed.items():
                del values[name]
                warnings.append(
                    f"{name} has begun, and is left out of the curve. To use it, {needed}."
                )
        for name in filter(is_future, values):
            if readings := two_readings(market, name):
                notes.append(f"The curve's {name} is the live contract, {readings[1]}.")
        numbers = list(values.values())
        source = BuiltCurve(market, list(values), numbers, dynamics, interpolation, discount)
    source.notes[:0], source.warnings[:0] = notes, warnings
    return source


def _refuse_two_definitions(curve: Curve) -> None:
    """Prices read `log_discount` alone, so a subclass's own `discount` must agree with it."""
    if type(curve).discount is not Curve.discount:
        times = jnp.array([1.0, 10.0])
        if not np.allclose(curve.discount(times), np.exp(curve.log_discount(times)), 1e-5):
            raise InputError(
                f"{type(curve).__name__} overrides `discount`, which prices do not read: override "
                "`log_discount` in its place."
            )
