"""Ask SymPy to prove that two things are equal, and stop if it cannot."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy as sp


class NotProved(AssertionError):
    """SymPy could not reduce the difference of two expressions to zero."""


# Each step preserves the value, so reaching zero is a proof. The cheap ones come first.
_STEPS: tuple[Callable[[sp.Expr], sp.Expr], ...] = (
    sp.expand,
    lambda e: sp.expand(sp.numer(sp.together(e))),
    lambda e: sp.expand(sp.numer(sp.together(e.rewrite([sp.sin, sp.cos, sp.tan], sp.exp)))),
    sp.simplify,
    lambda e: sp.simplify(sp.expand(sp.expand_func(e))),
)


def _is_zero(difference: sp.Expr) -> bool:
    difference = difference.doit()
    if sp.expand(difference) == 0:
        return True
    # SymPy does not notice by itself that erf and erfc add up to one.
    difference = difference.rewrite(sp.erf)
    return any(step(difference) == 0 for step in _STEPS)


def _expression(value: Any) -> sp.Expr:
    result = None if isinstance(value, str) else sp.sympify(value, strict=True)
    if not isinstance(result, sp.Expr):
        raise TypeError(f"verify compares expressions, matrices or sequences, not {value!r}")
    return result


def _entries(value: Any) -> list[Any] | None:
    """Return the rows or items of a container, and None for a single expression."""
    if isinstance(value, sp.MatrixBase | sp.MatrixExpr):
        matrix = sp.Matrix(value.doit())
        return list(matrix) if matrix.cols == 1 else matrix.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | sp.Expr | dict | set):
        return list(value)
    return None


def _pairs(
    lhs: Any, rhs: Any, index: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], Any, Any]]:
    left, right = _entries(lhs), _entries(rhs)
    if left is None and right is None:
        yield index, _expression(lhs), _expression(rhs)
    elif left is None or right is None or len(left) != len(right):
        sizes = ["one expression" if s is None else f"{len(s)} entries" for s in (left, right)]
        raise NotProved(f"the two sides differ in shape: {sizes[0]} against {sizes[1]}")
    elif not left:
        raise ValueError("there is nothing to verify: both sides are empty")
    else:
        for position, (a, b) in enumerate(zip(left, right, strict=True)):
            yield from _pairs(a, b, (*index, position))


def verify(lhs: Any, rhs: Any) -> None:
    """Return quietly if SymPy proves ``lhs == rhs``, and raise otherwise.

    The proof is algebraic: the difference must reduce to exactly zero. Nothing is sampled, so
    a true identity beyond SymPy's reach is refused, and a false one is never accepted.

    Parameters
    ----------
    lhs, rhs
        Expressions or numbers, or matrices or sequences of one shape, which are compared entry
        by entry. Unevaluated derivatives, sums and integrals are carried out first.

    Raises
    ------
    NotProved
        Showing what is left of ``lhs - rhs``, and in which entry.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> verify(sp.sin(2 * x), 2 * sp.sin(x) * sp.cos(x))
    >>> try:
    ...     verify([x, (x + 1) ** 2], [x, x**2 + 1])
    ... except NotProved as error:
    ...     print(error)
    the two sides are not proved equal at entry [1]: left minus right is 2*x
    """
    for index, left, right in _pairs(lhs, rhs, ()):
        where = f" at entry {list(index)}" if index else ""
        if left.has(sp.nan, sp.zoo) or right.has(sp.nan, sp.zoo):
            raise NotProved(f"a side is undefined{where}: {left} against {right}")
        if left != right and not _is_zero(left - right):
            rest = sp.simplify((left - right).doit())
            raise NotProved(
                f"the two sides are not proved equal{where}: left minus right is {rest}"
            )
