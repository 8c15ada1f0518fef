"""Sphinx's settings. The site loads nothing from the network, so formulas become MathML."""

from docutils import nodes
from latex2mathml.converter import convert

import survformula
from survformula import results

project = "survformula"
release = survformula.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: quotes often belong to code

default_role = "literal"  # docstrings put code in single backticks, as Markdown does
add_module_names = False
autodoc_typehints = "none"
napoleon_use_rtype = False
napoleon_use_param = False  # arguments that share a description stay on one line
napoleon_attr_annotations = False  # it alters a setting, and every page is then read again
napoleon_preprocess_types = True
napoleon_type_aliases = {
    name: f":py:class:`~survformula.results.{name}`" for name in results.__all__
}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # excerpts need a server, and the site is opened as files
copybutton_exclude = ".linenos, .gp, .go"


def write_math(translator, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
