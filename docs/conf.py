"""How Sphinx builds the manual as a site. `make docs` runs it, and fails on a broken link."""

import noisygate

project = "noisygate"
release = noisygate.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
# The anchors that headings have when the pages are read in the repository.
myst_heading_anchors = 4
# Docstrings mark code with single backquotes.
default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True
# Two hyphens start an option, and are no dash.
smartquotes = False
