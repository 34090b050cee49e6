"""Marking, on a reader's page, the sentences that rest on a false or an untested claim."""

import ast
import html
import re
from collections.abc import Iterator
from dataclasses import dataclass

from bs4 import NavigableString, PageElement, Tag
from nbformat import NotebookNode

from qbook.page import FALSE_CLAIM
from qbook.publish.article import fragment

NOT_HERE = "[not true at these parameters]"
NOT_CHECKED = "[not checked numerically at these parameters]"

_BLOCKS = "p:not(.admonition-title, :has(.caption-text)), .caption-text, h2, h3"
_FULL_STOP = re.compile(r"(?<!\bal)(?<!\bFig)(?<!\be\.g)(?<!\bi\.e)[.?!][\"”’)]*$")
_PLAIN_QUOTES = str.maketrans("‘’“”", "''\"\"")


@dataclass(frozen=True)
class FalseClaim:
    """The index of a claim's cell, what it states, and words from each sentence that needs it."""

    cell: int
    statement: str
    marks: tuple[str, ...]


def take_false_claims(notebook: NotebookNode) -> list[FalseClaim]:
    """Remove the notices from the outputs, where a tag could hide them or a figure enclose them."""
    claims = []
    for index, cell in enumerate(notebook.cells):
        for output in list(cell.get("outputs", [])):
            if "false_claim" in (record := output.get("metadata", {}).get("qbook", {})):
                claims.append(FalseClaim(index, record["false_claim"], tuple(record["marks"])))
                cell.outputs.remove(output)
    return claims


def mark_false_claims(article: Tag, claims: list[FalseClaim]) -> None:
    """Strike out the sentences, say so beside each claim's cell, and list all under the title."""
    for sentence in _unmarked(article, [words for claim in claims for words in claim.marks]):
        _mark(sentence, "del", NOT_HERE)
    for claim in reversed(claims):
        for cell in article.select(f".cell-{claim.cell}"):
            cell.insert_after(_notice(FALSE_CLAIM, [claim]))
    if claims:
        title = "The text was written for other parameters. What it claims here does not hold:"
        article.select("h1")[0].insert_after(_notice(title, claims))


def mark_unchecked(article: Tag, not_run: NotebookNode) -> None:
    """Flag what is left on the page, as in its summary, of the claims that were passed over."""
    wanted = [words for marks in marks_of(not_run) for words in marks or ()]
    for sentence in _unmarked(article, wanted):
        _mark(sentence, "span", NOT_CHECKED)


def marks_of(notebook: NotebookNode) -> Iterator[list[str] | None]:
    """For each call of ``claim`` in the code, its ``marks``, or None if it has none."""
    for cell in notebook.cells:
        if cell.cell_type == "code" and "claim(" in cell.source:
            for node in ast.walk(ast.parse(cell.source)):
                match node:
                    case ast.Call(func=ast.Name(id="claim"), keywords=keywords):
                        given = {k.arg: k.value for k in keywords}.get("marks")
                        marks = None if given is None else ast.literal_eval(given)
                        yield [marks] if isinstance(marks, str) else marks


def stray_marks(article: Tag, notebook: NotebookNode) -> list[str]:
    """A complaint about each of the ``marks`` that does not pick out one sentence of the page."""
    wanted = dict.fromkeys(words for marks in marks_of(notebook) for words in marks or ())
    blocks = _prose(article) if wanted else []
    sentences = [_text(sentence) for block in blocks for sentence in _sentences(block)]
    counts = {words: sum(_plain(words) in text for text in sentences) for words in wanted}
    return [f"a claim marks {w!r}, which is in {n} sentences" for w, n in counts.items() if n != 1]


def _plain(text: str) -> str:
    return " ".join(text.translate(_PLAIN_QUOTES).split())


def _text(sentence: list[PageElement]) -> str:
    return _plain("".join(part.get_text() for part in sentence))


def _is_marked(part: PageElement) -> bool:
    return isinstance(part, Tag) and "false-claim" in part.get_attribute_list("class")


def _prose(article: Tag) -> list[Tag]:
    return [block for block in article.select(_BLOCKS) if not block.find_parent("table")]


def _unmarked(article: Tag, quotations: list[str]) -> Iterator[list[PageElement]]:
    """Yield each sentence that holds one of ``quotations``, and has no mark yet."""
    wanted = set(map(_plain, quotations))
    for block in _prose(article) if wanted else []:
        text = _plain(block.get_text())
        if found := [words for words in wanted if words in text]:
            for sentence in _sentences(block):
                if any(w in _text(sentence) for w in found) and not any(map(_is_marked, sentence)):
                    yield sentence


def _sentences(block: Tag) -> list[list[PageElement]]:
    """The children of ``block`` by sentence. Its text is first cut wherever one may end."""
    for text in [child for child in block.children if type(child) is NavigableString]:
        cuts = re.split(r"(?<=[.?!\"”’)])(?=\s)", str(text))
        if len(cuts) > 1:
            text.replace_with(*map(NavigableString, cuts))
    sentences: list[list[PageElement]] = [[]]
    before = ""
    for part in block.children:
        words = part.get_text()
        if _FULL_STOP.search(before) and words[:1].isspace():
            sentences.append([])
        sentences[-1].append(part)
        before = "." if _is_marked(part) else words
    return sentences


def _mark(sentence: list[PageElement], tag: str, remark: str) -> None:
    mark = fragment(f'<span class="false-claim"><{tag}></{tag}> <strong>{remark}</strong></span>')
    sentence[0].insert_before(" ", mark)
    mark.select(tag)[0].extend(sentence)


def _notice(title: str, claims: list[FalseClaim]) -> Tag:
    items = "".join(f"<li>{html.escape(claim.statement)}</li>" for claim in claims)
    heading = f'<p class="admonition-title">{title}</p>'
    return fragment(f'<div class="admonition warning">{heading}<ul>{items}</ul></div>')
