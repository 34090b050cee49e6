"""The probabilists' Hermite polynomials: Pender (2014), Appendix A.1."""

from functools import cache

import sympy as sp

from qlib import _checks
from qlib.symbolic.symbols import x


@cache
def _rodrigues(degree: int) -> sp.Expr:
    weight = sp.exp(-(x**2) / 2)
    # One derivative at a time, expanded, so that the product rule does not multiply the terms.
    return sp.expand(-sp.diff(_rodrigues(degree - 1) * weight, x) / weight) if degree else sp.S.One


def hermite(degree: int, argument: sp.Expr = x) -> sp.Expr:
    """Return h_n, from its definition exp(x^2 / 2) (-d/dx)^n exp(-x^2 / 2).

    Examples
    --------
    >>> hermite(4)
    x**4 - 6*x**2 + 3
    """
    return _rodrigues(_checks.whole(degree, "degree")).subs(x, argument)


def polynomial_in(expression: sp.Expr, variable: sp.Symbol) -> sp.Poly:
    """Return `expression` as a polynomial in `variable`, or say that it is not one."""
    expression = sp.sympify(expression, strict=True)
    # Taking a symbol of the same name for a constant would give a wrong answer in silence.
    if any(s != variable and s.name == variable.name for s in expression.free_symbols):
        raise ValueError(
            f"{expression} has a symbol {variable} with other assumptions than the variable's: "
            "import it from qlib.symbolic.symbols, or pass yours as the variable"
        )
    if not expression.is_polynomial(variable):
        raise ValueError(f"{expression} is not a polynomial in {variable}")
    return sp.Poly(expression, variable)


def hermite_coefficients(polynomial: sp.Expr, variable: sp.Symbol = x) -> list[sp.Expr]:
    """Return a_0, a_1, ... such that the polynomial is the sum of a_n h_n.

    This gives Lemmas A.6 and A.7 of Pender (2014) at any degree, by long division.

    Examples
    --------
    >>> hermite_coefficients(x**2 * hermite(3))
    [0, 6, 0, 7, 0, 1]
    """
    rest = polynomial_in(polynomial, variable)
    coefficients = []
    for degree in range(max(rest.degree(), 0), -1, -1):
        coefficients.append(rest.nth(degree))
        rest -= sp.Poly(coefficients[-1] * hermite(degree, variable), variable)
    return coefficients[::-1]
