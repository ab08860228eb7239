"""Sensitivities of any function of a model to its parameters, by automatic differentiation."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from jaxrates.errors import InputError
from jaxrates.model.model import Model, dynamics_parameters


def greeks(
    function: Callable[..., Any],
    model: Model,
    *args: Any,
    order: int = 1,
    wrt: str | Sequence[str] | None = None,
    **kwargs: Any,
) -> dict[Any, Any]:
    """Derivatives of `function(model, *args, **kwargs)`, labelled by parameter.

    Args:
        order: 1 gives a mapping from names, such as `"H"`. 2 gives one from pairs of names, such
            as `("H", "H")` and `("H", "sigma")`.
        wrt: Names from `model.parameters`. The default is those of the kernels, drivers and
            correlations; name the curve's or θ's to have them.

    Returns:
        Arrays shaped as the function's result, per unit of the parameter. A parameter that is a
        vector, such as `sigmas` or `zero_rates`, adds a last axis.
    """
    if order not in (1, 2):
        raise InputError(f"order must be 1 or 2, got {order!r}")
    known = model.parameters
    names = dynamics_parameters(model) if wrt is None else [wrt] if isinstance(wrt, str) else wrt
    for name in names:
        if name not in known:
            raise InputError(f"this model has no parameter {name!r}: it has {', '.join(known)}")

    def derivative(of: Callable[[Model], Any], name: str) -> Callable[[Model], Any]:
        def at(point: Model) -> Any:
            value = jnp.asarray(point.parameters[name]) * 1.0
            return jax.jacfwd(lambda x: of(point.replace(**{name: x})))(value)

        return at

    def value(point: Model) -> Any:
        return function(point, *args, **kwargs)

    if order == 1:
        return {name: derivative(value, name)(model) for name in names}
    return {(a, b): derivative(derivative(value, a), b)(model) for a in names for b in names}
