"""Sphinx's settings for the manual. scripts/site builds it."""

import sys
from pathlib import Path

import mixdirpy

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "mixdirpy"
author = "The mixdirpy developers"
release = mixdirpy.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "contents",
    "formulas",
]
exclude_patterns = ["_site"]
# Anchors and formulas as GitHub writes them, so that a page reads the same in the repository.
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False
smartquotes = False

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = False
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
# A browser does not let a page that is opened as a file fetch the excerpts of search results.
html_show_search_summary = False
html_copy_source = html_show_copyright = False
