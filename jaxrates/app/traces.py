"""The programs of fits and books, kept between commands as JAX traced them.

JAX's own cache spares only the compiler, and tracing a search takes longer than running it. A
command runs none but this package's code, so a program is known by its name, the structure and
shapes of its arguments, and the versions of that code. The library cannot do the same, as a user's
kernel may change under the same name.
"""

import contextlib
import dataclasses
import functools
import hashlib
import pickle
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import equinox
import jax
import jaxlib

from jaxrates.errors import InputError
from jaxrates.io.writing import write_atomically
from jaxrates.numerics import programs

_DERIVATIVE = "_get_vjp"


@contextlib.contextmanager
def kept_in(folder: Path | None) -> Iterator[None]:
    """Keep them in a folder that only this user can write to, since they are code.

    A saved program is for one platform. Beside an accelerator, a command may use the CPU too.
    """
    before = programs.recall
    if folder and jax.default_backend() == "cpu":
        programs.recall = functools.partial(_recalled, folder)
    try:
        yield
    finally:
        programs.recall = before


def _recalled(folder: Path, name: Any, function: Callable[..., Any], *row: Any) -> Any:
    """`function(*row)` inside `jit`, from the program of an earlier run if there is one."""
    leaves, structure = jax.tree.flatten(row)
    kinds = [f"{kind} {kind.weak_type}" for kind in map(jax.typeof, leaves)]
    settings = jax.enable_x64.value, _versions()
    try:
        key = hashlib.sha256(pickle.dumps((name, structure, kinds, settings))).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):  # it holds a function with no name
        return function(*row)

    path = folder / f"trace-{key}-cache"
    try:
        program, outline = pickle.loads(zlib.decompress(path.read_bytes()))
    except (OSError, zlib.error):
        outlines = []

        def flat(*leaves: Any) -> list[Any]:
            results = function(*jax.tree.unflatten(structure, leaves))
            # The results with no arrays, as the bare structure of a module cannot be read back.
            outlines.append(jax.tree.map(lambda _: 0, results))
            return jax.tree.leaves(results)

        program, [outline] = jax.export.export(jax.jit(flat))(*leaves), outlines
        with contextlib.suppress(InputError, pickle.PicklingError, AttributeError, TypeError):
            # Only derivatives need this private closure, which cannot be saved. Under a JAX that
            # names it otherwise, nothing is kept.
            without: dict[str, Any] = {_DERIVATIVE: None}
            saved = dataclasses.replace(program, **without)
            write_atomically(path, zlib.compress(pickle.dumps((saved, outline))))
    return jax.tree.unflatten(jax.tree.structure(outline), program.call(*leaves))


@functools.cache
def _versions() -> list[Any]:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    own = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return [own, jax.__version__, jaxlib.__version__, equinox.__version__]
