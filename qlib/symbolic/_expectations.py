"""Gaussian and Poisson expectations of the functions that a queue produces.

Neither uses Stein's lemma, so both can be used to check it.
"""

from functools import cache

import sympy as sp

from qlib import _checks
from qlib.symbolic._hermite import polynomial_in
from qlib.symbolic.symbols import Phibar, Q, phi, q, x


@cache
def _power_above(power: int) -> sp.Expr:
    """Integrate y^power phi(y) from x up: find what has that derivative and vanishes at infinity.

    `sympy.integrate` gives the same, but takes seconds for each power.
    """
    tail, *weights = unknowns = sp.symbols(f"a:{power + 1}")
    trial = tail * Phibar(x) + sum(a * x**k for k, a in enumerate(weights)) * phi(x)
    mismatch = sp.expand(trial.diff(x) / phi(x) + x**power)
    (solution,) = sp.linsolve(sp.Poly(mismatch, x).coeffs(), unknowns)
    return trial.xreplace(dict(zip(unknowns, solution, strict=True)))


def _above(polynomial: sp.Poly, lower: sp.Expr) -> sp.Expr:
    def integral(power: int) -> sp.Expr:
        if lower.is_infinite:  # where phi beats any polynomial
            return _power_above(power).subs(phi(x), 0).subs(x, lower)
        return _power_above(power).subs(x, lower)

    return sp.Add(*(weight * integral(power) for (power,), weight in polynomial.terms()))


def _with_steps(f: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Write each maximum or minimum of two things with a unit step."""

    def step(kink: sp.Expr) -> sp.Expr:
        a, b = kink.args
        gap = (a - b) * sp.Heaviside(sp.expand(a - b))
        return b + gap if isinstance(kink, sp.Max) else a - gap

    return f.replace(
        lambda e: isinstance(e, sp.Max | sp.Min) and len(e.args) == 2 and e.has(variable), step
    )


def _crossing(jump: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Return the slope of a step's or a spike's argument, and the point where it is zero."""
    line = polynomial_in(jump.args[0], variable)
    if line.degree() != 1 or not (line.LC().is_positive or line.LC().is_negative):
        raise ValueError(f"a kink must be linear in {variable} with a slope of known sign: {jump}")
    return line.LC(), sp.cancel(-line.TC() / line.LC())


def _term(smooth: sp.Poly, jumps: list[sp.Expr], variable: sp.Symbol) -> sp.Expr:
    """Return the expectation of a polynomial times steps at one point, or times one spike."""
    crossings = [_crossing(jump, variable) for jump in jumps]
    points = {point for _, point in crossings}
    if len(points) > 1 or (len(jumps) > 1 and any(j.has(sp.DiracDelta) for j in jumps)):
        raise ValueError(f"cannot integrate the product {sp.Mul(*jumps)}: one kink to a term")
    if not jumps:
        return _above(smooth, -sp.oo)
    slope, point = crossings[0]
    if isinstance(jumps[0], sp.DiracDelta):
        order = jumps[0].args[1] if len(jumps[0].args) > 1 else 0
        value = sp.diff(smooth.as_expr() * phi(variable), variable, order).subs(variable, point)
        return value / (-slope) ** order / abs(slope)
    if len({rise.is_positive for rise, _ in crossings}) > 1:  # steps that face each other
        return sp.S.Zero
    above = _above(smooth, point)
    return above if slope.is_positive else _above(smooth, -sp.oo) - above


def collected(expression: sp.Expr) -> sp.Expr:
    """Return the expression expanded, then gathered into multiples of phi and Phibar."""
    functions = sorted(expression.atoms(phi, Phibar), key=sp.default_sort_key)
    hidden = {function: sp.Dummy() for function in functions}  # to leave their arguments alone
    gathered = sp.collect(sp.expand(expression.xreplace(hidden)), list(hidden.values()))
    return gathered.xreplace({dummy: function for function, dummy in hidden.items()})


def gaussian_expectation(f: sp.Expr, variable: sp.Symbol = x) -> sp.Expr:
    """Return E[f(G)] for a standard Gaussian G, as the integral of f times the density.

    Parameters
    ----------
    f
        A polynomial in `variable`, in which each term may have one kink: a `sympy.Max`,
        `sympy.Min`, `sympy.Heaviside` or `sympy.DiracDelta` of something linear.
    variable
        The symbol that stands for G.

    Examples
    --------
    >>> from qlib.symbolic.symbols import chi
    >>> gaussian_expectation(x**4)
    3
    >>> gaussian_expectation(sp.Max(x - chi, 0))
    -chi*Phibar(chi) + phi(chi)
    """
    f = _with_steps(sp.sympify(f, strict=True), variable)
    jumps = [jump for jump in f.atoms(sp.Heaviside, sp.DiracDelta) if jump.has(variable)]
    marks = [sp.Dummy() for _ in jumps]
    marked = f.xreplace(dict(zip(jumps, marks, strict=True)))
    if not marked.is_polynomial(variable, *marks):
        raise ValueError(f"{f} is not a polynomial in {variable}, apart from its kinks")
    total = sp.S.Zero
    for (*powers, _), weight in sp.Poly(marked, *marks, sp.Dummy()).terms():
        factors = [jump for jump, power in zip(jumps, powers, strict=True) for _ in range(power)]
        total += _term(polynomial_in(weight, variable), factors, variable)
    return collected(total)


def poisson_expectation(
    f: sp.Expr, variable: sp.Symbol = Q, mean: sp.Expr = q, *, start: int = 0
) -> sp.Expr:
    """Return E[f(Q) 1{Q >= start}] for a Poisson count Q and a polynomial f.

    The sum of n^k m^n / n! is the exponential series with m d/dm applied k times. The terms
    below `start` are then taken off one by one.

    Examples
    --------
    >>> poisson_expectation(Q**3)
    q**3 + 3*q**2 + q
    >>> poisson_expectation(Q - 1, start=1)  # E[(Q - 1)+]
    q - 1 + exp(-q)
    """
    polynomial, m = polynomial_in(f, variable), sp.Dummy()
    series, total = sp.exp(m), sp.S.Zero
    for weight in reversed(polynomial.all_coeffs()):
        total += weight * series
        series = sp.expand(m * series.diff(m))
    for n in range(_checks.whole(start, "start")):
        total -= polynomial.as_expr().subs(variable, n) * m**n / sp.factorial(n)
    return sp.expand(sp.expand(total * sp.exp(-m)).subs(m, mean))
