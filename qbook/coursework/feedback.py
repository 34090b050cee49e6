"""A student's feedback: nbgrader's page, with a summary on top, that stands alone and is inert.

The instructor opens it too. So a student's HTML is shown as text, and the page's policy lets it
load nothing and run no script.
"""

import base64
import html
import json
import re
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import nbgrader
from jinja2 import pass_context
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import InvalidNotebook, IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode, v4
from pygments.formatters import HtmlFormatter

from qbook.coursework.mathml import mathml
from qbook.coursework.pictures import within
from qbook.coursework.scores import Outcome, Question

_SHOWN = ("image/png", "image/jpeg", "text/markdown", "text/plain")
_MAX_BYTES = 490_000
_MAX_PRINTED = 60_000  # characters of printed output on a page


def feedback_page(executed: NotebookNode, outcome: Outcome, name: str, score: float) -> str:
    """Return the page for a student called ``name``, whose final score is ``score``."""
    notebook = _inert(executed)
    questions = {question.name: question for question in outcome.questions}
    for cell in notebook.cells:
        if question := questions.get(cell.id):
            cell.metadata.nbgrader.update(score=question.score or 0, comment=question.comment)
            cell.metadata.unmarked = question.score is None
    resources = {"outcome": outcome, "student": name, "score": score, "remark": _remark}
    resources["highlighting"] = HtmlFormatter(nobackground=True).get_style_defs(".highlight")
    page, reduced = within(_exporter().from_notebook_node(notebook, resources)[0], _MAX_BYTES)
    notice = "<p><i>Pictures were made smaller for this page.</i></p>" * reduced
    return page.replace("<!-- notice -->", notice, 1)


def feedback_notebook(executed: NotebookNode, outcome: Outcome, name: str, score: float) -> str:
    """Return the same as a notebook, for a system that returns the kind of file it was given."""

    def plain(words: str) -> str:
        return re.sub(
            r"([\\`*_$|\[\]])", r"\\\1", html.escape(" ".join(words.split()), quote=False)
        )

    set_by_hand = f"Your instructor set this score. The questions add up to {outcome.score:g}."
    lines = [
        f"# {outcome.assignment}: {score:g} of {outcome.max_score:g}",
        plain(f"{name} ({outcome.student})"),
        "\n".join(f"- {plain(note)}" for note in outcome.notes),
        set_by_hand if score != outcome.score else "",
        "\n".join(
            ["| Question | Marks | Comment |", "|---|--:|---|"]
            + [
                f"| {q.name} | {_earned(q)} / {q.points:g} | {plain(_remark(q))} |"
                for q in outcome.questions
            ]
        ),
    ]
    cells = [v4.new_markdown_cell("\n\n".join(filter(None, lines)), id="0-feedback")]
    cells += [NotebookNode(cell, metadata={}) for cell in _inert(executed).cells]
    metadata = {key: executed.metadata[key] for key in ["kernelspec"] if key in executed.metadata}
    return json.dumps(NotebookNode(executed, cells=cells, metadata=metadata), indent=1)


def _earned(question: Question) -> str:
    return "–" if question.score is None else f"{question.score:g}"


def _remark(question: Question) -> str:
    return question.comment or ("Not marked yet." if question.score is None else question.message)


def _inert(executed: NotebookNode) -> NotebookNode:
    """A copy whose outputs are pictures and text, and not too much of that."""
    notebook = deepcopy(executed)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    for output in (output for output in outputs if "data" in output):
        _make_inert(output)
    texts = [(o, "text") for o in outputs if "text" in o]
    texts += [(o.data, "text/plain") for o in outputs if "text/plain" in o.get("data", {})]
    if sum(len(holder[key]) for holder, key in texts) > _MAX_PRINTED:
        share = _MAX_PRINTED // len(texts)
        for holder, key in (text for text in texts if len(text[0][text[1]]) > share):
            holder[key] = holder[key][:share] + "\n... Output truncated ...\n"
    return notebook


def _make_inert(output: NotebookNode) -> None:
    """Keep pictures and text. nbconvert would copy LaTeX, SVG and a picture's data unescaped."""
    output.metadata = NotebookNode()
    data = {kind: value for kind, value in output.data.items() if isinstance(value, str)}
    kept = {kind: data[kind] for kind in _SHOWN if kind in data}
    for kind in kept.keys() - {"text/markdown", "text/plain"}:
        kept[kind] = html.escape(kept[kind])
    if "image/svg+xml" in data and "image/png" not in data:
        picture = base64.b64encode(data["image/svg+xml"].encode(errors="replace")).decode()
        kept["text/markdown"] = f"![A plot](data:image/svg+xml;base64,{picture})"
    elif "text/latex" in data:
        kept.setdefault("text/markdown", data["text/latex"])
    output.data = NotebookNode(kept or {"text/plain": "(output not shown)"})


class _Renderer(IPythonRenderer):
    def block_math(self, body: str) -> str:
        return mathml(body, display=True)

    def latex_environment(self, name: str, body: str) -> str:
        return mathml(f"\\begin{{{name}}}{body}\\end{{{name}}}", display=True)

    def inline_math(self, body: str) -> str:
        return mathml(body, display=False)


class _Exporter(HTMLExporter):
    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        cell = context.get("cell", {})
        metadata = cell.get("metadata", {})
        prose = cell.get("cell_type") == "markdown" and not {"nbgrader", "added"} & set(metadata)
        renderer = _Renderer(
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
