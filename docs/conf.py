"""The manual as a site, by Sphinx. It fetches nothing, to be built or to be read."""

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

import syphsim

project, release = "syphsim", syphsim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
# The docstrings put code between single backticks, as the pages do.
default_role = "literal"


def _inline_mathematics(translator, node):
    translator.body.append(convert(node.astext()))
    raise SkipNode


def _displayed_mathematics(translator, node):
    mathml = convert(node.astext(), display="block")
    translator.body.append(f'<div style="overflow-x: auto; margin: 1em 0">{mathml}</div>')
    raise SkipNode


def setup(app):
    """Browsers typeset MathML themselves, where MathJax would be fetched."""
    app.add_html_math_renderer(
        "mathml", (_inline_mathematics, None), (_displayed_mathematics, None)
    )
