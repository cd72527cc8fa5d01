"""Sphinx's settings."""

from importlib import metadata

from pygments.lexers.special import TextLexer

project = "menash-pz"
copyright = "the menash-pz developers"
release = metadata.version("menash-pz")

extensions = ["myst_parser"]
root_doc = "usage"
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "menash-pz"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3


def setup(app):
    app.add_lexer("csv", TextLexer)
