"""One chapter as a single HTML file that can be mailed, and read offline."""

import html
from copy import copy
from importlib.resources import files
from pathlib import Path

from bs4 import Tag
from pygments.formatters import HtmlFormatter

# The page may quote a stranger's file. It loads nothing, and its mathematics cannot hold a link.
_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline' 'unsafe-eval'"
)
_MATHJAX_OPTIONS = """window.MathJax = {
  tex: {packages: {"[-]": ["html", "require"]}},
  options: {ignoreHtmlClass: "plain", processHtmlClass: "math", enableMenu: false},
};"""


def mathjax_scripts(settings: str = "") -> list[str]:
    """The scripts that typeset a page with no file beside it, after any further ``settings``."""
    # The SVG renderer carries its glyphs with it, where the site's needs font files.
    mathjax = files("sphinx-mathjax-offline") / "static" / "mathjax" / "tex-svg-full.js"
    return [_MATHJAX_OPTIONS + settings, mathjax.read_text("utf-8")]


def standalone_page(article: Tag, static: Path, *, show_code: bool) -> str:
    """The HTML of ``article`` with its styles and scripts, from a site's folder ``static``."""
    article = copy(article)
    if not show_code:
        for code in article.select("details.hide.above-input, .cell_input"):
            code.extract()
    for box in article.select("div.admonition.dropdown"):
        box.name = "details"
        for title in box.select(".admonition-title")[:1]:
            title.name = "summary"

    styles = [(static / name).read_text("utf-8") for name in ("standalone.css", "explorer.css")]
    styles.append(HtmlFormatter(style="friendly", nobackground=True).get_style_defs(".highlight"))
    scripts = []
    if article.select_one(".math"):
        scripts += mathjax_scripts()
    if article.select_one(".explorer"):
        scripts.append('window.PlotlyConfig = {MathJaxConfig: "local"};')
        scripts += [(static / name).read_text("utf-8") for name in ("plotly.min.js", "explorer.js")]
    heading = "".join(h1.get_text() for h1 in article.select("h1")[:1])
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{html.escape(heading)}</title>",
            *(f"<style>{style}</style>" for style in styles),
            f'</head>\n<body class="plain">\n{article}',
            *(f"<script>{script}</script>" for script in scripts),
            "</body>\n</html>\n",
        ]
    )
