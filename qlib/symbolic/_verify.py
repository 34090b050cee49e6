"""Ask SymPy to prove that two things are equal, and stop if it cannot."""

from collections.abc import Iterable, Iterator
from numbers import Number
from typing import Any

import sympy as sp


class NotProved(AssertionError):
    """SymPy could not reduce the difference of two expressions to zero."""


def _remainder(difference: sp.Expr) -> sp.Expr:
    """Reduce a difference, cheap steps first. No step changes whether it is zero."""
    difference = difference.doit()
    if sp.expand(difference) == 0:
        return sp.S.Zero
    # SymPy does not notice by itself that erf and erfc add up to one.
    plain = difference.rewrite(sp.erf)
    for form in dict.fromkeys([plain, plain.rewrite([sp.sin, sp.cos, sp.tan], sp.exp)]):
        if sp.expand(sp.numer(sp.together(form))) == 0:
            return sp.S.Zero
    rest = sp.simplify(sp.expand(plain))
    return sp.S.Zero if rest == 0 or sp.simplify(sp.expand_func(plain)) == 0 else rest


def _expression(value: Any) -> sp.Expr:
    result = sp.sympify(value) if isinstance(value, Number) else value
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
        if left != right and (rest := _remainder(left - right)) != 0:
            raise NotProved(
                f"the two sides are not proved equal{where}: left minus right is {rest}"
            )
