"""Stand-ins for the pages that a preview leaves out.

An outline keeps a page's headings and whatever else is numbered or labelled, and nothing more.
It is quick to typeset, and gives references into the page the numbers that they have in the book.
"""

import re

from qbook.publish.source import Page

_OPENING = re.compile(r"\s*(`{3,}|:{3,})(?:\{([\w:-]+)\})?\s*(.*)")
_OPTION = re.compile(r"\s*:?(?:label|name): *[\"']?([\w:.-]+)|.*[{,] *name: *([\w:.-]+)")
_EQUATION_LABEL = re.compile(r".*\$\$ *\(([^()\s]+)\)\s*$")
_VERBATIM = (None, "code-cell", "code-block", "eval-rst")
_PIXEL = (
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)
_NOTE = "This page is not part of the preview."


def outline(page: Page) -> str:
    """MyST Markdown with the labels of ``page``, which need not exist yet."""
    if not page.path.is_file():
        return f"({page.name})=\n# {page.name}\n\n{_NOTE}\n"
    text = re.sub(r"\A---\n.*?\n---\n", "", page.text(), flags=re.DOTALL)
    if "{bibliography}" in text:
        return text
    kept = []
    lines = text.splitlines()
    closing = None
    for index, line in enumerate(lines):
        if closing:
            closing = None if line.strip() == closing else closing
        elif opening := _OPENING.match(line):
            fence, directive, argument = opening.groups()
            kept.append(_numbered(directive or "", argument, _options(lines[index + 1 :])))
            # A bare fence either closes a directive or opens a listing that names no language.
            if directive in _VERBATIM and (directive or argument):
                closing = fence
        elif equation := _EQUATION_LABEL.match(line):
            kept.append(f"$$ x $$ ({equation[1]})")
        elif re.match(r"#+ |\([\w:.-]+\)=$", line):
            kept.append(line + (f"\n\n{_NOTE}" if line.startswith("# ") else ""))
    return "\n\n".join(filter(None, kept)) + "\n"


def _options(lines: list[str]) -> list[str]:
    """The option lines at the top of a directive's body, in either of MyST's two styles."""
    if lines[:1] == ["---"] and "---" in lines[1:]:
        return lines[1 : lines.index("---", 1)]
    end = next((i for i, line in enumerate(lines) if not re.match(r"\s*:\w", line)), len(lines))
    return lines[:end]


def _numbered(directive: str, argument: str, options: list[str]) -> str:
    """An empty directive that takes the same number and label, or nothing."""
    label = next((m[1] or m[2] for m in map(_OPTION.match, options) if m), None)
    captioned = directive == "code-cell" and any("caption:" in line for line in options)
    if captioned or directive == "figure":
        name = f":name: {label}\n" if label else ""
        return f"```{{figure}} data:image/png;base64,{_PIXEL}\n:alt: omitted\n{name}\nOmitted.\n```"
    if directive in ("table", "list-table") and argument:
        name = f":name: {label}\n" if label else ""
        return f"```{{list-table}} Omitted.\n{name}\n* - x\n```"
    theorem = directive.startswith("prf:") and directive != "prf:proof"
    if theorem or directive in ("exercise", "exercise-start") or (directive == "math" and label):
        flags = [f":label: {label}"] * bool(label) + [o for o in options if ":nonumber:" in o]
        title = "" if "{" in argument else argument
        return "\n".join([f"```{{{directive.removesuffix('-start')}}} {title}", *flags, "\nx\n```"])
    return ""
