"""`make docs`: the README, these pages and the docstrings, as a site that needs no network."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import typer
from docutils import nodes
from latex2mathml.converter import convert

import jaxrates as jxr
from jaxrates.app.cli import app as command_line

project, version = "jaxrates", jxr.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "jaxrates", False
html_math_renderer = "mathml"
default_role = "code"
smartquotes = False  # or --flag would gain a dash
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
myst_dmath_allow_space = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style"), "Returns"]
suppress_warnings = ["misc.highlighting_failure"]

DOCS = Path(__file__).parent
# The reference's pages, and the parts of the package whose public names each one holds.
REFERENCE = {
    "Models": ("model",),
    "Prices": ("pricing", "paper"),
    "Simulation": ("simulation",),
    "Trades": ("book", "trades", "market"),
    "Calibration": ("calibration", "targets", "study"),
    "Files": ("io", "data", "errors"),
    "Plots": ("plot",),
}


def write_reference(_):
    """docs/api/, which git ignores."""
    pages = {title: [] for title in REFERENCE}
    titles = {part: title for title, parts in REFERENCE.items() for part in parts}
    for name in jxr.__all__:
        thing = getattr(jxr, name)
        page = pages[titles[inspect.getmodule(thing).__name__.split(".")[1]]]
        if inspect.ismodule(thing):
            page.append(f".. automodule:: jaxrates.{name}\n   :members:")
        elif inspect.isclass(thing):
            page.append(f".. autoclass:: jaxrates.{name}\n   :members:")
        else:
            page.append(f".. autofunction:: jaxrates.{name}")
    pages["Commands"] = list(map(_usage, typer.main.get_command(command_line).commands))
    (DOCS / "api").mkdir(exist_ok=True)
    for title, blocks in pages.items():
        text = "\n\n".join([f"{title}\n{'=' * len(title)}", *blocks])
        (DOCS / f"api/{title.lower()}.rst").write_text(text + "\n", "utf-8")


def _usage(name):
    command, title = [sys.executable, "-m", "jaxrates", name, "--help"], f"jaxrates {name}"
    usage = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    indented = re.sub(r"(?m)^", "   ", usage)
    return f"{title}\n{'-' * len(title)}\n\n.. code-block:: text\n\n{indented}"


def add_readme(_, name, source):
    """The first page is the README. Its links start from the repository's root, not from docs/."""
    if name == "index":
        readme = re.sub(r"\]\((?!http|#)", "](../", (DOCS.parent / "README.md").read_text("utf-8"))
        source[0] = readme.replace("](../docs/", "](") + "\n" + source[0]
    if not name.startswith("api/"):
        source[0] = re.sub(r"\[([^\]]*)\]\((\.\./[^)#]*)\)", _link_out, source[0])
        source[0] = source[0].replace("](../README.md", "](index.md")


def _link_out(link):
    """A file of the repository becomes a download by itself. A folder becomes its name."""
    return f"{link[1]} (`{link[2][3:]}`)" if (DOCS / link[2]).is_dir() else link[0]


def as_plain_text(_, what, name, thing, options, lines):
    """Docstrings are written for `help()`, where bars and stars are mathematics and not markup."""
    in_example = False
    for k, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line))
        if not in_example and not re.match(r"\s*\*+\w+:", line):
            pieces = re.split(r"(`[^`]*`)", line)
            pieces[::2] = (re.sub(r"([|*]|_\b)", r"\\\1", piece) for piece in pieces[::2])
            pieces[1::2] = (f"\\ {piece}\\ " for piece in pieces[1::2])
            lines[k] = "".join(pieces)


def as_mathml(translator, node):
    """Browsers draw MathML themselves, with no script or font to fetch."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def raise_powers(_, tree):
    """Prose and docstrings write e^(−αx), which reads well as text. A page can do better."""
    for text in list(tree.findall(nodes.Text)):
        pieces = re.split(r"\^\(((?:[^()]|\([^()]*\))*)\)", text.astext())
        if pieces[1:] and isinstance(text.parent, nodes.paragraph):
            parts = [
                nodes.superscript(text=piece) if k % 2 else nodes.Text(piece)
                for k, piece in enumerate(pieces)
            ]
            text.parent.replace(text, parts)


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_readme)
    app.connect("autodoc-process-docstring", as_plain_text, priority=400)
    app.connect("doctree-read", raise_powers)
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
