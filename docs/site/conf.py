"""Sphinx's settings. build.py prepares its sources."""

from importlib import metadata

project = html_title = "SimAZ"
release = metadata.version("simaz-envs")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"  # As backticks are in Markdown.
myst_heading_anchors = 3
autodoc_typehints = "none"  # The docstrings give shapes, which say more.
napoleon_use_rtype = False

html_theme = "furo"
html_static_path, html_css_files = ["static"], ["site.css"]
html_extra_path = ["../../build/site-source/extra"]
html_copy_source = html_show_copyright = False
