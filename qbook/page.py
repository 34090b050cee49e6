"""What a chapter puts on its page: numbers for the prose, checked claims, tables, equations.

All of it works in a plain notebook as well as in the book's build.
"""

import ast
import html
import inspect
import math
import numbers
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from IPython.display import display

__all__ = ["claim", "glue", "listing", "show", "table"]

# The build sets this variable: it runs a chapter at the chapter's own parameters.
STRICT_VARIABLE = "QBOOK_STRICT"
# MyST-NB reads outputs of this type for the glue roles; notebook viewers ignore them.
GLUE_PREFIX = "application/papermill.record/"
FALSE_CLAIM = "This claim does not hold at these parameters:"

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MATH_OR_CODE = re.compile(r"(\$[^\s$](?:[^$]*[^\s$])?\$(?!\d)|`[^`|]+`)")


def glue(name: str, value: object, format: str = ".3g") -> None:
    """Store ``value``, formatted, for the chapter's prose to quote by ``name``. Shows nothing.

    Text is stored as it is, and a ``g`` format never rounds an integer.
    """
    if _is_strict() and isinstance(value, numbers.Real) and math.isnan(value):
        raise ValueError(f"the glued value {name!r} is NaN")
    # MyST-NB evaluates the text as a literal, which would turn an unquoted 0.50 into 0.5.
    record = {GLUE_PREFIX + "text/plain": repr(_formatted(value, format))}
    display(record, raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": GLUE_PREFIX}})


def claim(condition: object, statement: str) -> None:
    """Check something that the prose asserts.

    A false claim stops the book's build. Anywhere else the reader may have changed the
    parameters, so the notebook says that the claim does not hold, and goes on.
    """
    if condition:
        return
    if _is_strict():
        raise AssertionError(f"false claim: {statement}")
    notice = {
        "text/plain": f"{FALSE_CLAIM} {statement}",
        "text/html": '<p style="border-left: 4px solid #d55e00; padding: 0.5em 1em">'
        f"<strong>{FALSE_CLAIM}</strong> {html.escape(statement)}</p>",
    }
    display(notice, raw=True, metadata={"qbook": {"false_claim": statement}})


def table(
    columns: Mapping[str, Iterable[object]], formats: str | Mapping[str, str] = ".3g"
) -> None:
    """Display a table, given as ``{heading: values}``.

    Parameters
    ----------
    columns
        Headings and text may hold ``$math$`` and code in backticks; all else is plain text.
        None and NaN show as a dash.
    formats
        One format for every column, or ``{heading: format}``. A single format leaves
        integers whole.
    """
    values = {heading: list(column) for heading, column in columns.items()}
    lengths = {heading: len(column) for heading, column in values.items()}
    if len(set(lengths.values())) != 1:
        raise ValueError(f"a table needs columns of one length, got {lengths}")
    if not isinstance(formats, str) and (unknown := set(formats) - set(values)):
        raise ValueError(f"formats names columns that the table lacks: {sorted(unknown)}")

    def cell(heading: str, value: object) -> str:
        if isinstance(formats, str):
            spec = "g" if isinstance(value, numbers.Integral) else formats
        else:
            spec = formats.get(heading, ".3g")
        return _markdown(_formatted(value, spec))

    cells = [[cell(heading, value) for value in column] for heading, column in values.items()]
    rows = [
        [_markdown(str(heading)) for heading in values],
        [":--" if all(isinstance(v, str) for v in column) else "--:" for column in values.values()],
        *zip(*cells, strict=True),
    ]
    _display_markdown("\n".join(f"| {' | '.join(row)} |" for row in rows))


def show(*sides: object) -> None:
    """Display SymPy expressions or LaTeX strings as one equation, joined by equals signs."""
    _display_markdown("$$\n" + " = ".join(map(_latex, sides)) + "\n$$")


def listing(function: Callable[..., Any]) -> None:
    """Display the source of a function or a class, without docstrings."""
    source = textwrap.dedent(inspect.getsource(function))
    lines = dict(enumerate(source.splitlines(), start=1))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            docstring = node.body[0]
            for number in range(docstring.lineno, (docstring.end_lineno or 0) + 1):
                del lines[number]
    _display_markdown("```python\n" + "\n".join(lines.values()) + "\n```")


def escape(text: str) -> str:
    r"""Return Markdown that reads as ``text``, on one line, whatever characters it holds.

    Examples
    --------
    >>> print(escape("<b> costs $5"))
    \<b\> costs \$5
    """
    return re.sub(r"([\\`*_{}\[\]<>|&$~#])", r"\\\1", re.sub(r"\s+", " ", text))


def _is_strict() -> bool:
    return bool(os.environ.get(STRICT_VARIABLE))


def _display_markdown(text: str) -> None:
    display({"text/markdown": text, "text/plain": text}, raw=True)


def _latex(side: object) -> str:
    if isinstance(side, str):
        return side.strip()
    import sympy  # slow to import, and most chapters do without it

    return str(sympy.latex(side))


def _markdown(text: str) -> str:
    """Escape a table cell, all but its mathematics and code. A bare bar would end the cell."""
    pieces = _MATH_OR_CODE.split(re.sub(r"\s+", " ", text))
    pieces[::2] = map(escape, pieces[::2])
    pieces[1::2] = (p.replace(r"\|", r"\Vert ").replace("|", r"\vert{}") for p in pieces[1::2])
    return "".join(pieces)


def _formatted(value: Any, spec: str) -> str:
    """Format a number as print would set it: a true minus sign, and powers of ten.

    Examples
    --------
    >>> [_formatted(x, ".3g") for x in (-0.25, 1234.5, 1234, 1.5e-9)]
    ['−0.25', '1,230', '1,234', '1.5 × 10⁻⁹']
    """
    if isinstance(value, str):
        return value
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    general = spec.endswith("g")
    if isinstance(value, numbers.Integral):
        text = format(int(value), "," if general else spec)
    else:
        text = format(float(value), spec)
    if power := re.fullmatch(r"(.+)e([+-]\d+)", text):
        mantissa, exponent = power[1], int(power[2])
        if general and 0 < exponent < 7:
            text = f"{float(text):,.0f}"
        else:
            text = f"{mantissa} × 10{str(exponent).translate(_SUPERSCRIPTS)}".removeprefix("1 × ")
    # A small negative number that rounds to zero loses its sign.
    return text.replace("-", "−" if re.search("[1-9]", text) else "")
