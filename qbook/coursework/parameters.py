"""Each student's own numbers."""

import ast
import hmac
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from qbook.errors import UserError

Ranges = Mapping[str, list[float]]
"""For each parameter, its lowest value, its highest and the step between two values."""


def draw(ranges: Ranges, secret: str, assignment: str, student: str) -> dict[str, float]:
    """Return a student's parameters, which nobody can predict without the secret.

    Stored courses depend on these very values, so this function must never change.

    Examples
    --------
    >>> draw({"servers": [20, 40, 1], "rate": [0.5, 1.5, 0.01]}, "secret", "week-1", "s001")
    {'servers': 20, 'rate': 1.37}
    """
    drawn = {}
    for name, bounds in ranges.items():
        low, high, step = (Decimal(str(bound)) for bound in bounds)
        message = "\0".join([assignment, student, name]).encode()
        number = int.from_bytes(hmac.digest(secret.encode(), message, "sha256"))
        value = low + step * (number % (int((high - low) / step) + 1))
        whole = all(isinstance(bound, int) for bound in bounds)
        drawn[name] = int(value) if whole else float(value)
    return drawn


def check_ranges(ranges: Any) -> None:
    """Raise a `UserError` unless ``ranges`` has the form that `draw` needs."""
    if not isinstance(ranges, Mapping):
        raise UserError("the front matter needs qbook.ranges, such as {rate: [0.5, 1.5, 0.01]}")
    for name, bounds in ranges.items():
        match bounds:
            case [int() | float() as low, int() | float() as high, int() | float() as step] if (
                low <= high and step > 0 and math.isfinite(low + high + step)
            ):
                continue
        raise UserError(f"the range of {name} must be [lowest, highest, step], not {bounds!r}")


def with_values(source: str, values: Mapping[str, float]) -> str:
    """Return the source of a parameters cell with other values, and its comments intact.

    Examples
    --------
    >>> with_values("rate = 1.0  # an hour", {"rate": 0.85})
    'rate = 0.85  # an hour'
    """
    lines = source.encode().split(b"\n")  # the parser counts columns in bytes
    pending = dict(values)
    for statement in reversed(ast.parse(source).body):
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=old) if (
                name in pending and old.lineno == old.end_lineno
            ):
                line, new = lines[old.lineno - 1], repr(pending.pop(name)).encode()
                lines[old.lineno - 1] = line[: old.col_offset] + new + line[old.end_col_offset :]
    if pending:
        raise UserError(f"the parameters cell has no line that sets {', '.join(pending)}")
    return b"\n".join(lines).decode()
