"""`help()` is enough to use each public name, and its example is true."""

import doctest
import inspect
import re

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr


def public():
    for name in jxr.__all__:
        thing = getattr(jxr, name)
        if inspect.ismodule(thing):
            yield from ((f"{name}.{inner}", getattr(thing, inner)) for inner in thing.__all__)
        else:
            yield name, thing


def is_method(thing):
    return inspect.isroutine(thing) and callable(thing)  # which a cached property is not


def methods(kind):
    """Those that the class defines. One that overrides another may inherit its docstring."""
    for name in vars(kind):
        inherited = any(hasattr(base, name) for base in kind.__mro__[1:])
        if name[0] != "_" and not inherited and is_method(getattr(kind, name)):
            yield f"{kind.__name__}.{name}", getattr(kind, name)


NAMES = dict(public())
METHODS = dict(pair for x in NAMES.values() if inspect.isclass(x) for pair in methods(x))
# For the package's own use, though Python cannot hide them.
HOOKS = ("damped", "effective", "level", "rate_of_decay")


def described(thing):
    """The names that head the entries of its Args and Attributes."""
    text = inspect.getdoc(thing) or ""
    if inspect.isclass(thing):
        text += "\n" + inspect.cleandoc(thing.__init__.__doc__ or "")
    sections = re.findall(r"(?ms)^(?:Args|Attributes):\n(.*?)(?=^\S|\Z)", text)
    heads = re.findall(r"(?m)^    ([\w*, ]+):", "\n".join(sections))
    return set(re.findall(r"\w+", " ".join(heads)))


def lacking(name, thing):
    text = inspect.getdoc(thing) or ""
    missing = ["a docstring"] * (not text) + ["an example"] * (name in NAMES and ">>>" not in text)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return missing
    signature = inspect.signature(thing)
    arguments = [x for x in signature.parameters if x != "self" and x[0] != "_"]
    missing += [f"`{x}`" for x in arguments if x not in described(thing)]
    gives = inspect.isroutine(thing) and signature.return_annotation not in (None, "None")
    return missing + ["Returns"] * (
        gives and "Returns:" not in text and bool(arguments or name in NAMES)
    )


def test_each_has_its_arguments_its_result_and_an_example():
    found = {name: lacking(name, x) for name, x in (NAMES | METHODS).items()}
    gaps = [f"{k}: {', '.join(x)}" for k, x in found.items() if x and k.split(".")[-1] not in HOOKS]
    assert not gaps, "\n".join(gaps)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [k for k, x in (NAMES | METHODS).items() if ">>>" in (x.__doc__ or "")]
)
def test_the_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXRATES_CACHE", str(tmp_path))
    names = {"jxr": jxr, "np": np, "pd": pd, "jax": jax, "jnp": jnp, "__name__": __name__}
    text, report = inspect.getdoc((NAMES | METHODS)[name]), []
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    result = runner.run(example, out=report.append)
    plt.close("all")
    assert result.attempted, "the whole example is skipped"
    assert not result.failed, "".join(report)
