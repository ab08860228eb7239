import gc
from typing import Any, NamedTuple

import jax
import numpy as np
import pytest

from jaxrates.trades import stages


class Call(NamedTuple):
    """One call of a compiled program, and the arrays that went to the device or came back."""

    name: str
    function: Any
    args: Any
    double: bool
    transfers: int

    def lowered(self):
        with jax.enable_x64(self.double):
            exported = jax.export.export(jax.jit(self.function), platforms=["cuda", "tpu"])
            return exported(*self.args).mlir_module()


@pytest.fixture
def calls(monkeypatch):
    """Each compiled call that a book makes."""
    made, original = [], stages.program

    def program(function, /, **static):
        def call(*args):
            results = original(function, **static)(*args)
            sent = sum(isinstance(x, np.ndarray | np.generic) for x in jax.tree.leaves(args))
            name, transfers = static["function"].__name__, sent + len(jax.tree.leaves(results))
            made.append(
                Call(name, lambda *x: function(*x, **static), args, jax.enable_x64.value, transfers)
            )
            return results

        return call

    monkeypatch.setattr(stages, "program", program)
    return made


@pytest.fixture(scope="module", autouse=True)
def _forget_compiled_code():
    """Not here: all books share their programs, so these files do too."""
    yield
    gc.collect()
    gc.freeze()
