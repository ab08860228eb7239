"""Imports run one way, those inside functions and those for type checkers included."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "jaxrates"
LAYERS = (
    "errors text extras progress cores",
    "numerics",
    "model",
    "pricing",
    "simulation",
    "market",
    "trades",
    "calibration",
    "io",
    "book plot paper targets data",
    "study",
    "__init__",
    "app __main__",
)
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    """The parts of the package that a file imports. The flat namespace counts as `__init__`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            modules = [f"{node.module}.{x.name}" for x in node.names if x.name != "__version__"]
        else:
            continue
        for package, part, *_ in (f"{module}.".split(".") for module in modules):
            if package == "jaxrates":
                yield part if part in RANK else "__init__"


def test_each_layer_imports_only_those_below_it():
    upward = set()
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE)
        own = RANK[name.parts[0].removesuffix(".py")]
        upward |= {f"{name.as_posix()} -> {part}" for part in imports(path) if RANK[part] > own}
    assert sorted(upward) == []


def foreign_privates(path):
    """The private names that a file reads or imports, other than its own and its bases'."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    own = {"_replace", "_fields", "_asdict", "_make", "_exit"}  # Public in a NamedTuple, and in os.
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "attr", None) or getattr(node, "id", None))
    for node in nodes:
        names = [alias.name for alias in node.names] if isinstance(node, ast.ImportFrom) else []
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
            names = [node.attr] * (node.attr not in own)
        yield from (name for name in names if name[0] == "_" and name[-1] != "_")


def test_no_module_reads_anothers_private_names(tmp_path):
    (prying := tmp_path / "prying.py").write_text("from a import _b\nself._c = fit._d, self._e")
    assert list(foreign_privates(prying)) == ["_b", "_d"]
    found = {f"{x.name}: {name}" for x in PACKAGE.rglob("*.py") for name in foreign_privates(x)}
    assert sorted(found) == []
