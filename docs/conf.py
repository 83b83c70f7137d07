"""How `make docs` builds the manual. The build needs no network, and the pages load nothing from another host."""

from importlib.metadata import version as installed_version

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

project = "runoff"
release = installed_version("runoff")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # as on GitHub, $100 and $200 are money
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of a flag into a dash

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"runoff {release}"
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"
html_static_path = ["style"]
html_css_files = ["manual.css"]


def _inline(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _displayed(writer, node):
    writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def _readme_is_the_front_page(app, page, source):
    source[0] = source[0].replace("](../README.md", "](index.md")


def setup(app):
    app.connect("source-read", _readme_is_the_front_page)
    app.add_lexer("csv", TextLexer)
    # Browsers typeset MathML themselves. Sphinx's default, MathJax, is a script on someone else's server.
    app.add_html_math_renderer("mathml", (_inline, None), (_displayed, None))
