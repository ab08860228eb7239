"""Bermudan swaptions on year fractions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.errors import InputError
from jaxrates.model.component import described
from jaxrates.model.model import Model
from jaxrates.model.tables import compiled_on_tables
from jaxrates.numerics.arrays import (
    Numbers,
    as_finite,
    as_times,
    is_concrete,
    nan_unless,
    require,
    require_broadcast,
    require_increasing,
)
from jaxrates.pricing.bachelier import option_sign
from jaxrates.pricing.legs import Legs, plain_swap
from jaxrates.pricing.portfolio import portfolio_option
from jaxrates.simulation.devices import Devices, as_devices, placed, require_memory
from jaxrates.simulation.exercise import PATHS, exercise_price, exercise_report, numbers_held
from jaxrates.simulation.normals import as_key
from jaxrates.simulation.request import as_count, as_list, require_model
from jaxrates.simulation.sampling import MAX_PATHS
from jaxrates.simulation.states import ExerciseRight


class BermudanReport(eqx.Module):
    """A Bermudan's price, its error, and when it is exercised.

    Amounts are in the units of the notionals. Arrays have the shape of the strike, and those that
    have a value for each exercise date add a last axis.

    Attributes:
        price: The value today, as `bermudan` gives it.
        stderr: Its standard error. It is zero where no paths are needed: for one exercise date,
            or one or two `Exponential` kernels with `Brownian` drivers.
        gap: The dual upper bound less the price, which is the most that a better exercise rule
            could add.
        gap_stderr: The standard error of the gap.
        probabilities: The risk-neutral probability of exercise at each date. What they leave of
            one is the probability of never exercising.
        europeans: The price of the European swaption of each date.
        boundary: The swap rate, as a decimal, from which the holder exercises at each date, if
            the curve gets there in the likeliest way. It is NaN at a date where that rate is
            over five standard deviations from the forward, as it is for an exercise today.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.04), jxr.Brownian(0.012), jxr.FlatCurve(0.04))
        >>> report = jxr.bermudan_report(model, [1, 2], [2, 3], 0.04)
        >>> print(f"{report.best_european:.4f} < {report.price:.4f} ≤ {report.upper_bound:.4f}")
        0.0093 < 0.0104 ≤ 0.0104
        >>> report
        BermudanReport(price=0.0103..., stderr=0, gap=..., probabilities=[...], ...)
    """

    price: Array
    stderr: Array
    gap: Array
    gap_stderr: Array
    probabilities: Array
    europeans: Array
    boundary: Array

    def __repr__(self) -> str:
        return described(self)

    @property
    def upper_bound(self) -> Array:
        """The dual upper bound on the price."""
        return self.price + self.gap

    @property
    def best_european(self) -> Array:
        """The price of the most valuable European. `europeans.argmax(-1)` gives its date."""
        return self.europeans.max(axis=-1)


class _Schedule(NamedTuple):
    exercises: Any
    payments: Any
    accruals: Any
    notionals: Any


def bermudan(
    model: Model,
    exercises: Numbers,
    payment_times: Numbers,
    strike: Numbers,
    payer: Numbers = True,
    *,
    accruals: Numbers | None = None,
    notionals: Numbers | None = None,
    n_paths: int = PATHS,
    key: Any = None,
    devices: Sequence[Any] | None = None,
) -> Array:
    """Today's value of the right to enter a swap on any one of several dates.

    Exercise at a time enters the payments after it, in the same swap as `swaption` with that
    expiry. An exercise within a period starts a short first period. The same call gives the same
    number, which is smooth in its inputs, so `greeks` and JAX's transformations work on it.

    Args:
        model: Any model. Hull-White and G2++ are priced on a lattice alone, and others on a
            lattice and paths. `bermudan_report` gives the error.
        exercises: The exercise times in years, in order. The first may be 0. For `vmap`, pad a
            shorter list by repeating its last time, and likewise the payments.
        payment_times: The times in years of the fixed leg's payments, in order.
        strike: The fixed rate, as a decimal. An array gives a price for each.
        payer: True to pay the fixed rate, False to receive it. It broadcasts with `strike`.
        accruals: The day-count fraction of each payment. The default is the gaps between
            payments, the first of which is counted from the first exercise.
        notionals: The notional of each period, to amortise or accrete. The default is 1.
        n_paths: The number of paths, which come in mirrored pairs. With 0 the lattice alone gives
            the price, several times as fast and with no noise, as it does by default in a `Book`.
        key: A `jax.random.key`, for other paths than the default ones.
        devices: The devices that share the paths. The default is all.

    Returns:
        The price, in the units of the notionals and with the shape of the strike.

    Raises:
        InputError: For a schedule that is empty, out of order or has an exercise after the last
            payment, and for a σ far beyond any market's. Traced values give NaN instead.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.04), jxr.Brownian(0.012), jxr.FlatCurve(0.04))
        >>> price = jxr.bermudan(model, np.arange(1, 10), np.arange(2, 11), 0.04)
        >>> print(f"{price:.5f}")
        0.05615
    """
    schedule = _checked(exercises, payment_times, accruals, notionals)
    return _run(_price, model, schedule, strike, payer, n_paths, key, devices)


def bermudan_report(
    model: Model,
    exercises: Numbers,
    payment_times: Numbers,
    strike: Numbers,
    payer: Numbers = True,
    *,
    accruals: Numbers | None = None,
    notionals: Numbers | None = None,
    n_paths: int = PATHS,
    key: Any = None,
    devices: Sequence[Any] | None = None,
) -> BermudanReport:
    """The price of `bermudan` with its standard error, upper bound and exercise probabilities.

    Args:
        model: Any model.
        exercises: The exercise times in years, in order.
        payment_times: The times in years of the fixed leg's payments, in order.
        strike: The fixed rate, as a decimal.
        payer: True to pay the fixed rate, False to receive it.
        accruals: As for `bermudan`.
        notionals: As for `bermudan`.
        n_paths: The number of paths, which come in mirrored pairs.
        key: A `jax.random.key`, for other paths than the default ones.
        devices: The devices that share the paths. The default is all.

    Returns:
        A `BermudanReport`, which also has the Europeans and the exercise boundary.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.04), jxr.Brownian(0.012), jxr.FlatCurve(0.04))
        >>> report = jxr.bermudan_report(model, [1, 2], [2, 3], 0.04)
        >>> print(report.boundary.round(3), report.probabilities.round(1))
        [0.043 0.04 ] [0.4 0.2]
    """
    schedule = _checked(exercises, payment_times, accruals, notionals)
    return _run(_report, model, schedule, strike, payer, n_paths, key, devices)


def _checked(
    exercises: Numbers, payment_times: Numbers, accruals: Numbers | None, notionals: Numbers | None
) -> _Schedule:
    given = {"exercises": exercises, "payment_times": payment_times}
    dates = {name: as_list(name, times) for name, times in given.items()}
    for name, times in dates.items():
        if not len(times):
            raise InputError(f"{name} is empty: a Bermudan needs at least one")
        require_increasing(name, times, strictly=False)
    exercises, payments = dates.values()
    require(
        lambda exercise, last_payment: np.float32(exercise) <= np.float32(last_payment[-1]),
        "an exercise must not be after the last payment",
        exercise=exercises,
        last_payment=payments[-1:],
    )
    amounts: list[Any] = []
    for name, amount, check in [
        ("accruals", accruals, as_times),
        ("notionals", notionals, as_finite),
    ]:
        amounts += [None] if amount is None else check(**{name: amount})
        if np.shape(amounts[-1]) not in [(), (1,), payments.shape]:
            raise InputError(
                f"{name} needs one number for each of the {len(payments)} payments, "
                f"got shape {np.shape(amounts[-1])}"
            )
    return _Schedule(exercises, payments, *amounts)


def _run(
    work: Callable[..., Any],
    model: Model,
    schedule: _Schedule,
    strike: Numbers,
    payer: Numbers,
    n_paths: int,
    key: Any,
    devices: Sequence[Any] | None,
) -> Any:
    require_model(model)
    [strike], sign, chosen = as_finite(strike=strike), option_sign(payer), as_devices(devices)
    require_broadcast(strike=strike, payer=sign)
    if work is _report or not (isinstance(n_paths, int | np.integer) and n_paths == 0):
        n_paths = as_count("n_paths", n_paths, 4, MAX_PATHS)
    dates = len(schedule.exercises)
    require_memory(
        chosen,
        numbers_held(model.dynamics, dates, dates + len(schedule.payments))
        * jnp.result_type(float).itemsize,
        f"{dates:,} exercise dates",
        "use fewer",
    )
    key = None if key is None else as_key(key)
    model = placed(chosen, model)
    found = _each_strike(model, schedule, strike, sign, key, work=work, paths=(n_paths, chosen))
    price = found.price if isinstance(found, BermudanReport) else found
    if is_concrete(price) and not np.isfinite(price).all():
        raise InputError(
            "the model's bonds are too volatile to price a Bermudan that ends in "
            f"{schedule.payments[-1]:g} years. Is sigma a decimal, such as 0.01?"
        )
    return found


@compiled_on_tables
def _each_strike(
    model: Model,
    schedule: _Schedule,
    strike: Array,
    sign: Array,
    key: Array | None,
    *,
    work: Callable[..., Any],
    paths: tuple[int, Devices],
) -> Any:
    """Strikes go one after another, so that memory does not grow with their number."""
    legs, (strike, sign) = _coterminals(model, schedule), jnp.broadcast_arrays(strike, sign)
    times = jnp.concatenate([schedule.exercises, schedule.payments])
    # A date that is repeated is padding. The lattice would round the same kink a second time.
    is_new = jnp.diff(schedule.exercises, prepend=-1)[:, None] != 0

    def one(terms: tuple[Array, Array]) -> Any:
        values = terms[1] * legs.payer(terms[0][None, None])
        right = ExerciseRight(schedule.exercises, times, is_new * _on_shared_dates(legs, values))
        return work(model, legs, values, right, key, *paths)

    if not strike.ndim:
        return one((strike, sign))
    results = jax.lax.map(one, (strike.ravel(), sign.ravel()))
    return jax.tree.map(lambda x: x.reshape(strike.shape + x.shape[1:]), results)


def _price(model: Model, legs: Legs, values: Array, right: ExerciseRight, *paths: Any) -> Array:
    if len(right.exercises) == 1:
        return portfolio_option(model, legs.expiry, legs.offsets, values)[0, 0]
    return exercise_price(model.dynamics, right, *paths)[0]


def _report(
    model: Model, legs: Legs, values: Array, right: ExerciseRight, *paths: Any
) -> BermudanReport:
    europeans = portfolio_option(model, legs.expiry, legs.offsets, values)[:, 0]
    found = exercise_report(model.dynamics, right, *paths)
    amounts = found.price, found.stderr, found.gap, found.gap_stderr
    if len(europeans) == 1:
        zero = jnp.zeros_like(found.stderr)
        amounts = europeans[0], zero, zero, zero
    floating, annuity = (
        jnp.sum(_on_shared_dates(legs, leg) * found.boundary, axis=1)
        for leg in (legs.floating, legs.annuity)
    )
    return BermudanReport(*amounts, found.probabilities, europeans, floating / annuity)


def _coterminals(model: Model, schedule: _Schedule) -> Legs:
    """The swap of each exercise. Periods that are over by then shrink to nothing at its start."""
    exercises, payments, accruals, notionals = schedule
    offsets = jnp.maximum(payments - exercises[:, None], 0.0)
    if accruals is not None:
        whole = jnp.diff(payments, prepend=jnp.minimum(exercises[0], payments[0]))
        left = jnp.where(offsets < whole, offsets / jnp.where(whole > 0, whole, 1.0), 1.0)
        accruals = accruals * left * (offsets > 0)
    # Rounding to float32 may put an exercise on the last payment just after it.
    valid = jnp.all(jnp.diff(payments) >= 0) & (exercises[-1] <= payments[-1] * (1 + 1e-6))
    return plain_swap(exercises, nan_unless(valid, offsets), accruals, notionals).legs(model)


def _on_shared_dates(legs: Legs, values: Array) -> Array:
    """Each swap's flows, (exercises, 1, 1 + payments), on all exercises and then all payments."""
    later = jnp.where(legs.offsets > 0, values[:, 0], 0.0)
    at_once = jnp.sum(values[:, 0] - later, axis=1)
    return jnp.concatenate([jnp.diag(at_once), later[:, 1:]], axis=1)
