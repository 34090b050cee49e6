"""The closed forms of Green and Soares (2004) as SymPy expressions, for whole n and s.

An arrival finds n in the system. The staffing is s0, and becomes s1 after a time `change`.
The mean numbers of services before and after the change are y0 and y1.
"""

from typing import Any

import sympy as sp

from qlib import _checks

Sides = tuple[sp.Expr, sp.Expr]
"""The two sides of an identity, for `qlib.symbolic.verify`."""


def poisson_sum(first: int, last: int, mean: Any) -> sp.Expr:
    """Return P(first <= Poisson(mean) <= last), which is 0 if the range is empty.

    Examples
    --------
    >>> poisson_sum(0, 1, sp.Symbol("y"))
    (y + 1)*exp(-y)
    """
    mean = sp.sympify(mean, strict=True)
    powers = (mean**j / sp.factorial(j) for j in range(max(first, 0), last + 1))
    return sp.Add(*powers) * sp.exp(-mean)


def _whole(n: int, s0: int, s1: int) -> tuple[int, int, int]:
    return _checks.whole(n, "n"), _checks.whole(s0, "s0"), _checks.whole(s1, "s1")


def tail_one_change(n: int, s0: int, s1: int, y0: Any, y1: Any, *, subtract: bool = False) -> Any:
    """Return P(W > x) by (5), (7) or (8), as the staffing holds, rises or falls.

    With `subtract`, a fall takes the equivalent form (10).

    Examples
    --------
    >>> print(tail_one_change(9, 6, 3, y0=2.4, y1=2.1).evalf(3))
    0.724
    """
    n, s0, s1 = _whole(n, s0, s1)
    if n < s0 or s0 <= s1:
        return poisson_sum(0, n - max(s0, s1), y0 + y1)
    if subtract:
        return poisson_sum(0, n - s1, y0 + y1) - sum(
            poisson_sum(j, j, y0) * poisson_sum(0, n - j - s1, y1)
            for j in range(n - s0 + 1, n - s1 + 1)
        )
    return poisson_sum(0, n - s0, y0 + y1) + sum(
        poisson_sum(j, j, y0) * poisson_sum(n - j - s0 + 1, n - j - s1, y1)
        for j in range(n - s0 + 1)
    )


def mean_one_change(n: int, s0: int, s1: int, mu: Any, change: Any) -> Any:
    """Return E[W] by (23) to (25). With s0 = s1 it reduces to (22).

    Examples
    --------
    >>> print(mean_one_change(12, 4, 4, mu=1, change=1))
    9/4
    """
    n, s0, s1 = _whole(n, s0, s1)
    if min(s0, s1) == 0:
        raise ValueError("s0 and s1 must be positive: qlib.waiting takes closed periods")
    mu, y0 = sp.sympify(mu, strict=True), mu * s0 * change
    if n < s0:
        return sp.S.Zero
    first = (n - s0 + 1) / (mu * s0) * (1 - poisson_sum(0, n - s0, y0))
    first += change * poisson_sum(0, n - s0 - 1, y0)
    spare = n - max(s0, s1)  # the most services by the change that leave our customer waiting
    second = (n - s1 + 1) / (mu * s1) * poisson_sum(0, spare, y0)
    return first + second - sp.Rational(s0, s1) * change * poisson_sum(0, spare - 1, y0)


def lemma_1(n: int) -> Sides:
    """Return (28), times exp(-y0 - y1): a sum of independent Poisson counts is Poisson."""
    n, (y0, y1) = _checks.whole(n, "n"), sp.symbols("y_0 y_1", real=True)
    split = sum(poisson_sum(j, j, y0) * poisson_sum(0, n - j, y1) for j in range(n + 1))
    return poisson_sum(0, n, y0 + y1), split


def _integral(integrand: sp.Expr, y: sp.Symbol, low: Any, high: Any) -> sp.Expr:
    """Integrate a polynomial times exp(-y) by parts, which is far quicker than `sp.integrate`."""
    polynomial = sp.Poly(sp.expand(integrand * sp.exp(y)), y)
    derivatives = (polynomial.as_expr().diff(y, k) for k in range(polynomial.degree() + 1))
    primitive = -sp.Add(*derivatives) * sp.exp(-y)
    return (0 if high == sp.oo else primitive.subs(y, high)) - primitive.subs(y, low)


def lemma_2(n: int) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return (29) to (31): integrals of Poisson probabilities over their mean, and their values.

    Equation (31) is taken over the counts from n to 2n.
    """
    n, (y, y0) = _checks.whole(n, "n"), sp.symbols("y y_0", positive=True)
    beyond = (n + 1) * poisson_sum(0, n, y0) - y0 * poisson_sum(0, n - 1, y0)
    integrals = [
        _integral(poisson_sum(0, n, y), y, 0, y0),
        _integral(poisson_sum(0, n, y), y, y0, sp.oo),
        _integral(poisson_sum(n, 2 * n, y), y, 0, sp.oo),
    ]
    return integrals, [n + 1 - beyond, beyond, sp.Integer(n + 1)]


def lemma_3(n: int) -> Sides:
    """Return (32): E[X | X <= t] for a sum X of n exponential times of mean b."""
    n, (y, t, b) = _checks.whole(n, "n", minimum=1), sp.symbols("y t b", positive=True)
    density = poisson_sum(n - 1, n - 1, y)  # of X / b
    by_definition = b * _integral(y * density, y, 0, t / b) / _integral(density, y, 0, t / b)
    finished = 1 - poisson_sum(0, n - 1, t / b)  # P(X <= t)
    return by_definition, n * b * (1 - poisson_sum(n, n, t / b) / finished)
