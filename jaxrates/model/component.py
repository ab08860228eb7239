"""The base of every part of a model: an immutable pytree whose parameters know their limits."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.errors import InputError
from jaxrates.numerics.arrays import is_concrete, nan_unless, promote, require

Function = TypeVar("Function", bound=Callable[..., Any])

POSITIVE = {"limit": (lambda x: x > 0, "must be positive")}
NOT_NEGATIVE = {"limit": (lambda x: x >= 0, "must not be negative")}
SCALAR = {"scalar": True}


class Component(eqx.Module):
    """A part of a model. Fields state their limits as metadata, for two kinds of check.

    A value that can be inspected raises `InputError`. A traced one turns results into NaN.
    """

    def __check_init__(self) -> None:
        for field, value in self._numbers():
            require(np.isfinite, f"{field.name} must be finite", **{field.name: value})
            if "limit" in field.metadata:
                holds, rule = field.metadata["limit"]
                require(holds, f"{field.name} {rule}", **{field.name: value})

    def _numbers(self) -> Iterator[tuple[dataclasses.Field, Array]]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, float | np.ndarray | jax.Array):
                yield field, cast(Array, value)

    def _own_limits_hold(self) -> Array:
        valid = jnp.asarray(True)
        for field, value in self._numbers():
            if "scalar" in field.metadata and jnp.ndim(value):
                raise InputError(
                    f"{field.name} must be one number, got shape {jnp.shape(value)}: "
                    "use jax.vmap to price under several values"
                )
            if "limit" in field.metadata:
                valid &= jnp.all(field.metadata["limit"][0](value))
        return valid

    def __repr__(self) -> str:
        return described(self)


def described(module: Any) -> str:
    """A `repr` with the arrays' values, where Equinox gives only their shapes."""

    def show(value: Any) -> str:
        if isinstance(value, jax.Array | np.ndarray) and is_concrete(value):
            style: Any = {"float_kind": "{:.6g}".format}
            return np.array2string(np.asarray(value), 10**6, separator=", ", formatter=style)
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key!r}: {show(x)}" for key, x in value.items()) + "}"
        return repr(value)

    fields = dataclasses.fields(module)
    inside = ", ".join(f"{field.name}={show(getattr(module, field.name))}" for field in fields)
    return f"{type(module).__name__}({inside})"


def unchecked(kind: type, /, **fields: Any) -> Any:
    """A component from fields that are known to be sound, as its checks take half a millisecond."""
    component: Any = object.__new__(kind)
    vars(component).update(fields)
    return component


def components(tree: Any) -> Iterator[Component]:
    """Every component in a pytree, outer ones first."""
    for node in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Component)):
        if isinstance(node, Component):
            yield node
            yield from components([getattr(node, field.name) for field in dataclasses.fields(node)])


def is_valid(tree: Any) -> Array:
    """Whether all parameters are within their limits. It can be traced."""
    checks = (component._own_limits_hold() for component in components(tree))
    return functools.reduce(jnp.logical_and, checks, jnp.asarray(True))


def compiled(function: Function) -> Function:
    """`jax.jit` for a function of a model, in the common precision of its inputs.

    Keyword arguments are static. Results are NaN if a parameter is outside its limits.
    """

    def run(options: tuple[tuple[str, Any], ...], *args: Any) -> Any:
        args = promote(args)
        valid = is_valid(args)
        return jax.tree.map(lambda x: nan_unless(valid, x), function(*args, **dict(options)))

    run.__name__ = function.__name__
    jitted = jax.jit(run, static_argnums=0)

    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        return jitted(tuple(options.items()), *args)

    return cast(Function, call)


def as_pytree(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that can sit in a pytree. Equinox modules keep their parameters as leaves."""
    if not callable(function):
        raise InputError(f"expected a function, got {function!r}")
    if jax.tree_util.all_leaves([function]):
        return jax.tree_util.Partial(function)
    return function


def elementwise(function: Callable[[Array], Any], x: Array) -> Array:
    """A user's function of one number, applied to an array in that array's precision."""
    try:
        return jnp.vectorize(lambda point: jnp.asarray(function(point), x.dtype))(x)
    except jax.errors.JAXTypeError as error:
        raise InputError(
            "a kernel, memory or θ must be written with jax.numpy: use jnp.exp and jnp.where, "
            "not numpy, math or if"
        ) from error
