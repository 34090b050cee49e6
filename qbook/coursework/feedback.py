"""A student's feedback: nbgrader's page, with a summary on top, that stands alone and is inert.

The instructor opens it too. So a student's HTML is shown as text, and the page's policy lets it
load nothing and run no script but MathJax.
"""

import base64
import hashlib
import html
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import nbgrader
from jinja2 import pass_context
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import InvalidNotebook, IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from qbook.coursework.scores import Outcome
from qbook.publish.standalone import mathjax_scripts

_SHOWN = ("image/png", "image/jpeg", "text/latex", "text/markdown", "text/plain")
_END = "</body>"


def feedback_page(executed: NotebookNode, outcome: Outcome, name: str, score: float) -> str:
    """Return the page for a student called ``name``, whose final score is ``score``."""
    notebook = deepcopy(executed)
    questions = {question.name: question for question in outcome.questions}
    for cell in notebook.cells:
        if question := questions.get(cell.id):
            cell.metadata.nbgrader.update(score=question.score or 0, comment=question.comment)
            cell.metadata.unmarked = question.score is None
        for output in cell.get("outputs", []):
            if "data" in output:
                _make_inert(output)
    scripts = _scripts() if notebook.cells else []
    resources = {"outcome": outcome, "student": name, "score": score, "policy": _policy(scripts)}
    resources["highlighting"] = HtmlFormatter(nobackground=True).get_style_defs(".highlight")
    page, _ = _exporter().from_notebook_node(notebook, resources)
    # MathJax is added afterwards, since the exporter would parse its megabytes for every page.
    head, _, tail = str(page).rpartition(_END)
    return "".join([head, *(f"<script>{script}</script>" for script in scripts), _END, tail])


def _make_inert(output: NotebookNode) -> None:
    """Keep pictures and text. nbconvert copies LaTeX and a picture's data out unescaped."""
    output.metadata = NotebookNode()
    kept = {kind: output.data[kind] for kind in _SHOWN if isinstance(output.data.get(kind), str)}
    for kind in kept.keys() - {"text/markdown", "text/plain"}:
        kept[kind] = html.escape(kept[kind])
    output.data = NotebookNode(kept or {"text/plain": "(output not shown)"})


@cache
def _scripts() -> list[str]:
    return mathjax_scripts('MathJax.tex.inlineMath = [["$", "$"]];')


def _policy(scripts: list[str]) -> str:
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    return f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src {allowed}"


class _Exporter(HTMLExporter):
    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        cell = context.get("cell", {})
        metadata = cell.get("metadata", {})
        prose = cell.get("cell_type") == "markdown" and not {"nbgrader", "added"} & set(metadata)
        renderer = IPythonRenderer(
            escape=not prose, attachments=cell.get("attachments", {}), exclude_anchor_links=True
        )
        try:
            return str(MarkdownWithMath(renderer=renderer).render(source))
        except (InvalidNotebook, RecursionError):  # a picture that is not there, or deep nesting
            return f"<pre>{html.escape(source)}</pre>"


@cache
def _exporter() -> HTMLExporter:
    formgrader = Path(nbgrader.__file__).parent / "server_extensions" / "formgrader"
    exporter = _Exporter(
        template_name="feedback",
        template_file="feedback.html.j2",
        extra_template_basedirs=[str(formgrader / "templates")],
        extra_template_paths=[
            str(Path(__file__).parent),
            str(formgrader / "templates"),
            str(formgrader / "static" / "node_modules" / "bootstrap" / "dist" / "css"),
        ],
    )
    exporter.log.disabled = True  # it warns of every plot that has no alternative text
    return exporter
