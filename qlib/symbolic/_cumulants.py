"""Cumulants and their equations of motion: Massey and Pender (2018), sections 3 and 4.1.

Everything here is a Taylor coefficient of a generating function, found by differentiating.
"""

from collections.abc import Sequence

import sympy as sp

from qlib import _checks
from qlib.symbolic.symbols import Q, lam

_z = sp.Dummy("z")


def _generating_function(values: Sequence[sp.Expr]) -> sp.Expr:
    terms = (sp.sympify(a, strict=True) * _z**k / sp.factorial(k) for k, a in enumerate(values))
    return sp.Add(*terms)


def _derivatives(function: sp.Expr, count: int) -> list[sp.Expr]:
    """Return the function and its first `count` - 1 derivatives at z = 0."""
    return [sp.expand(function.diff(_z, k).subs(_z, 0)) for k in range(count)]


def functional_cumulants(mixed: Sequence[sp.Expr], moments: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the functional cumulants of f(X), the derivatives of E[f e^(zX)] / E[e^(zX)] at 0.

    Parameters
    ----------
    mixed
        E[f(X)], E[X f(X)], E[X^2 f(X)], ...: one for each functional cumulant wanted.
    moments
        E[X], E[X^2], ...: one fewer will do. Shifting X in both lists changes nothing, so
        they may be taken about the mean.

    Examples
    --------
    >>> Ef, EXf, EX = sp.symbols("Ef EXf EX")
    >>> functional_cumulants([Ef, EXf], [EX])
    [Ef, -EX*Ef + EXf]
    """
    if len(moments) < len(mixed) - 1:
        raise ValueError(
            f"{len(mixed)} functional cumulants need {len(mixed) - 1} moments, not {len(moments)}"
        )
    # Divide the two series: by Leibniz's rule on (ratio) * E[e^(zX)] = E[f e^(zX)], each
    # derivative of the ratio follows from the earlier ones.
    ratio: list[sp.Expr] = []
    for k, value in enumerate(mixed):
        known = sum(sp.binomial(k, j) * ratio[j] * moments[k - j - 1] for j in range(k))
        ratio.append(sp.expand(sp.sympify(value, strict=True) - known))
    return ratio


def cumulants_from_moments(moments: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Return the cumulants, the derivatives of log E[e^(zX)] at 0, given E[X], E[X^2], ....

    Examples
    --------
    >>> cumulants_from_moments(sp.symbols("m1:4"))
    [m1, -m1**2 + m2, 2*m1**3 - 3*m1*m2 + m3]
    """
    # The first derivative of the logarithm is E[X e^(zX)] / E[e^(zX)].
    return functional_cumulants(moments, moments)


def generator(
    f: sp.Expr, departure_rate: sp.Expr, arrival_rate: sp.Expr = lam, variable: sp.Symbol = Q
) -> sp.Expr:
    """Return the function of Q whose expectation is the time derivative of E[f(Q)].

    Examples
    --------
    >>> generator(Q, sp.Function("delta")(Q))
    lambda - delta(Q)
    """
    f = sp.sympify(f, strict=True)
    if any(s != variable and s.name == variable.name for s in f.free_symbols):
        raise ValueError(f"{f} has its own symbol {variable}: pass it as the variable")
    up, down = f.subs(variable, variable + 1) - f, f.subs(variable, variable - 1) - f
    return arrival_rate * up + departure_rate * down


def cumulant_rates(departures: Sequence[sp.Expr], arrival_rate: sp.Expr = lam) -> list[sp.Expr]:
    """Return the time derivatives of the cumulants of Q: Massey and Pender's (40).

    Parameters
    ----------
    departures
        The first functional cumulants of the departure rate. As many rates come back.
    arrival_rate
        The arrival rate.

    Examples
    --------
    >>> cumulant_rates(sp.symbols("d1:4"))
    [-d1 + lambda, d1 - 2*d2 + lambda, -d1 + 3*d2 - 3*d3 + lambda]
    """
    # The generator multiplies e^(zQ) by something linear in the departure rate. So dividing
    # by E[e^(zQ)] leaves that factor, with the tilted mean of the rate in place of the rate.
    arrivals, rate, exponential = sp.Dummy(), sp.Dummy(), sp.exp(_z * Q)
    factor = sp.expand(generator(exponential, rate, arrivals) / exponential)
    marks = [sp.Dummy() for _ in departures]  # differentiating long formulas would be slow
    rates = _derivatives(factor.subs(rate, _generating_function(marks)), len(marks) + 1)
    values = [sp.sympify(value, strict=True) for value in (arrival_rate, *departures)]
    return [r.xreplace(dict(zip([arrivals, *marks], values, strict=True))) for r in rates[1:]]


def cumulant_matrix(order: int) -> sp.Matrix:
    """Return the matrix A in: rates of the cumulants = lambda - A (functional cumulants).

    Examples
    --------
    >>> cumulant_matrix(3)
    Matrix([
    [ 1,  0, 0],
    [-1,  2, 0],
    [ 1, -3, 3]])
    """
    departures = sp.symbols(f"d:{_checks.whole(order, 'order', minimum=1)}")
    return -sp.Matrix(cumulant_rates(departures)).jacobian(departures)


def inverse_cumulant_matrix(order: int) -> sp.Matrix:
    """Return the inverse of `cumulant_matrix`, whose rows are Massey and Pender's (42)-(47).

    Entry (k, j) is binomial(k, j) B_(k-j) / k, where the Bernoulli numbers B are the
    derivatives at 0 of z / (1 - e^-z), so that B_1 = +1/2. No matrix is inverted.

    Examples
    --------
    >>> inverse_cumulant_matrix(3)
    Matrix([
    [  1,   0,   0],
    [1/2, 1/2,   0],
    [1/6, 1/2, 1/3]])
    """

    def entry(k: int, j: int) -> sp.Expr:
        # The Bernoulli polynomial at 1 fixes the sign of B_1, on which conventions differ.
        return sp.binomial(k, j) * sp.bernoulli(k - j, 1) / k if j <= k else sp.S.Zero

    orders = range(1, _checks.whole(order, "order", minimum=1) + 1)
    return sp.Matrix([[entry(k, j) for j in orders] for k in orders])
