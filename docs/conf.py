"""Builds the manual as a site: sphinx-build -W docs build/site

The pages are plain Markdown. Their order comes from the links in index.md, and Sphinx warns of a
page that is not there and of a link or an anchor that leads nowhere. With -W, a warning fails.
"""

import re

from sphinx.application import Sphinx

from sgdg_cli import __version__

project = "sgdg"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that formulas are typeset with no network, as on a cluster
]

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4  # the anchors of headings, spelt as on GitHub

default_role = "literal"  # docstrings write `code` as Markdown does
autodoc_default_options = {"members": True, "special-members": "__call__"}
napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False

html_theme = "furo"
html_title = f"sgdg {release}"
html_show_copyright = False


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the site a table of contents for each section of index.md, from its links."""
    if name != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.splitlines()[0]
        pages = re.findall(r"^\| \[[^]]*\]\(([^)]*)\.(?:md|rst)\)", section, re.MULTILINE)
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
        )


def link_outside(app: Sphinx, name: str, source: list[str]) -> None:
    """Make a Markdown file outside this folder a download, as any other file there is."""
    outside = re.escape("../" * (name.count("/") + 1))
    source[0] = re.sub(rf"\]\(({outside}[^)#]*\.md)[^)]*\)", r"](path:\1)", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("source-read", link_outside)
