"""The book's Sphinx extension, named in ``_config.yml``."""

import os
import re
import shutil
from importlib.resources import files
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from qbook.page import STRICT_VARIABLE

_LOGGER = logging.getLogger(__name__)
_EXPLORER = re.compile(r'<div class="explorer"><script.*?</script>', re.DOTALL)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension with Sphinx."""
    # Under a plain `jupyter-book build`, Sphinx itself starts the kernels, which inherit this.
    os.environ[STRICT_VARIABLE] = "1"
    app.add_config_value("qbook_seconds", {}, "env")
    app.connect("doctree-read", _wrap_explorers)
    app.connect("doctree-read", _require_alt_text)
    app.connect("build-finished", _copy_plotly)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _wrap_explorers(app: Sphinx, doctree: nodes.document) -> None:
    """Put an explorer's data round its PNG, which has the cell's alt text and a file of its own."""
    for raw in list(doctree.findall(nodes.raw)):
        if opening := _EXPLORER.match(raw.astext()):
            bundle = raw.parent.parent
            bundle.remove(raw.parent)
            (picture,) = bundle.children
            picture.insert(0, nodes.raw("", opening[0], format="html"))
            picture.append(nodes.raw("", "</div>", format="html"))


def _require_alt_text(app: Sphinx, doctree: nodes.document) -> None:
    for image in doctree.findall(nodes.image):
        if not image.get("alt"):
            _LOGGER.warning("a figure has no alt text", location=image)


def _copy_plotly(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        script = files("plotly") / "package_data" / "plotly.min.js"
        shutil.copyfile(str(script), Path(app.outdir, "_static", "plotly.min.js"))
