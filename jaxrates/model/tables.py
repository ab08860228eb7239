"""Models whose tables of Ψ are built ahead of the formula that reads them.

The builder is then compiled once for each kind of kernel, however many formulas and shapes follow,
and all kernels share each formula's program.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxrates.model.component import Function, compiled, is_valid, unchecked
from jaxrates.model.drivers import Brownian
from jaxrates.model.dynamics import Dynamics, Factor
from jaxrates.model.kernel import Kernel, Tabulated, has_closed_form
from jaxrates.numerics.arrays import Leaf, Tree, common_precision, is_concrete, promote
from jaxrates.numerics.jets import Jet, carriers, without_derivatives
from jaxrates.numerics.programs import program


class _Checked(Brownian):
    """The driver of a tabulated factor. It remembers whether H, β and the rest were in bounds."""

    valid: Array

    def _own_limits_hold(self) -> Array:
        return self.valid


def with_tables(dynamics: Dynamics, dtype: Any) -> Dynamics:
    """Equivalent dynamics in this precision, whose `effective` kernels cost nothing to get.

    Its kernels no longer have their parameters, so differentiate through this call, not after it.
    """
    if not needs_tables(dynamics):
        return dynamics
    factors = tuple(_tabulated(f, dtype) if _needs_table(f) else f for f in dynamics.factors)
    return _replaced(dynamics, factors=factors)


class _Expansion(Kernel):
    """A tabulated kernel to first order in its parameters: a weighted sum of tables.

    The first is its own, with a weight of one, and the others are that table's derivatives. A
    reverse pass then ends in a few weights, and scatters nothing into a table.
    """

    tables: Tabulated
    weights: Leaf

    def __call__(self, x: Array) -> Array:
        return self._sum(lambda table: table(x))

    @property
    def power(self) -> Array:
        return self.tables.power

    def integral(self, start: Array, length: Array) -> Array:
        return self._sum(lambda table: table.integral(start, length))

    def primitive(self, x: Array) -> Array:
        return self._sum(lambda table: table.primitive(x))

    def _sum(self, read: Callable[[Kernel], Array]) -> Array:
        # Under `vmap`, XLA would store each coefficient that is looked up.
        stacked, common = eqx.partition(self.tables, lambda x: x.ndim > 0)
        each = jax.lax.map(lambda table: read(eqx.combine(table, common)), stacked)
        return functools.reduce(jnp.add, map(jnp.multiply, self.weights, each))


def with_carried_tables(dynamics: Dynamics) -> Dynamics:
    """`with_tables`, also for parameters that are jets of the first order."""
    if not is_concrete(dynamics):
        return with_tables(dynamics, jnp.result_type(float))

    def ready(factor: Factor) -> Factor:
        plain, shape = without_derivatives(factor), _with_sigma(factor, None)
        if not (jets := carriers(shape)):
            return program(_table, dtype=jnp.result_type(float))(factor)
        tables, valid = program(_tables_and_slopes)(_with_sigma(plain, None))
        slopes = np.vstack([jet.slopes.reshape(np.size(jet.value), -1) for jet in jets])
        weights = Jet(np.eye(len(slopes) + 1)[0], np.vstack([0 * slopes[:1], slopes]))
        driver = unchecked(_Checked, sigma=factor.driver.sigma, valid=valid)
        return unchecked(Factor, kernel=_Expansion(tables, weights), driver=driver)

    factors = tuple(ready(f) if _needs_table(f) else f for f in dynamics.factors)
    return _replaced(dynamics, factors=factors)


def _tables_and_slopes(factor: Factor) -> tuple[Tabulated, Array]:
    flat, unravel = ravel_pytree(promote(factor))

    def table(flat: Array) -> tuple[Any, Kernel]:
        kernel = unravel(flat).effective
        return eqx.filter(kernel, lambda x: x.ndim > 0), kernel

    slopes, kernel = jax.jacfwd(table, has_aux=True)(flat)
    stacked = jax.tree.map(lambda x, y: x if y is None else jnp.vstack([x, y.T]), kernel, slopes)
    return stacked, is_valid(factor)


def _with_sigma(factor: Factor, sigma: Any) -> Factor:
    return _replaced(factor, driver=_replaced(factor.driver, sigma=sigma))


def on_tables(model: Tree, others: Any = ()) -> Tree:
    """`with_tables` for a model or its dynamics, in the precision that it shares with `others`."""
    dynamics: Any = getattr(model, "dynamics", model)
    if not needs_tables(dynamics):
        return model
    ready: Any = with_tables(dynamics, common_precision((model, others)))
    return ready if model is dynamics else _replaced(model, dynamics=ready)


def compiled_on_tables(function: Function) -> Function:
    """`compiled`, for a formula that takes a model or its dynamics first and reads Ψ."""
    formula = compiled(function)

    @functools.wraps(function)
    def call(model: Any, *args: Any, **options: Any) -> Any:
        return formula(on_tables(model, args), *args, **options)

    return cast(Function, call)


def needs_tables(dynamics: Dynamics) -> bool:
    return any(map(_needs_table, dynamics.factors))


def _needs_table(factor: Factor) -> bool:
    return type(factor.driver) not in (Brownian, _Checked) or not has_closed_form(factor.kernel)


def _table(factor: Factor, dtype: Any) -> Factor:
    factor, _ = promote((factor, jnp.zeros((), dtype)))
    driver = _Checked(factor.driver.sigma, is_valid(factor))  # first, as it names a bad shape
    return Factor(factor.effective, driver)


_tabulated = jax.jit(_table, static_argnames="dtype")


def _replaced(component: Any, **fields: Any) -> Any:
    return unchecked(type(component), **(vars(component) | fields))
