"""How Sphinx builds the manual's site. `make docs` runs it."""

import re
from pathlib import Path
from posixpath import dirname, join, normpath

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = "bayes_rt"
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
exclude_patterns = ["tools"]
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # so that an amount such as 5$ is not maths
myst_heading_anchors = 3  # the anchors that a code host makes, so that links work in both places
smartquotes = False  # readers copy keys and values from the text

html_theme = "furo"
html_title = "The bayes_rt manual"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_use_index = False


def _parent(page: str) -> str:
    """`guides/retail` is under `guides/index`, and `development/engine` under `development`."""
    folder = dirname(page.removesuffix("/index") if page.endswith("/index") else page)
    has_own_page = folder and (Path(__file__).parent / f"{folder}.md").exists()
    return folder if has_own_page else join(folder, "index")


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """List a page's children as its tables link to them, so that no page needs Sphinx's syntax.

    A page that its parent's tables leave out is then an error of the strict build.
    """
    links = re.findall(r"^\| \[.*?\]\(([\w/]+)\.md[#)]", source[0], flags=re.MULTILINE)
    targets = dict.fromkeys(normpath(join(dirname(page), link)) for link in links)
    if children := [f"/{target}" for target in targets if _parent(target) == page != target]:
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *children, "```\n"])


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_navigation)
