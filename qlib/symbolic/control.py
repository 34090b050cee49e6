"""Pontryagin's conditions for staffing a Gaussian queue, derived from the Hamiltonian.

Beyond `qlib.symbolic.symbols`, ``c`` here is the staffing as a free symbol, ``p`` the shadow
price (a gain is positive), ``r`` the revenue, ``w`` the wage, ``d`` the cost of delay and ``nu``
the charge for an abandonment. The variance is the mean, so ``chi`` is (c - q) / sqrt(q).
"""

from dataclasses import dataclass

import sympy as sp

from qlib.symbolic._expectations import gaussian_expectation
from qlib.symbolic.symbols import beta, chi, lam, mu, q, x

c, p = sp.symbols("c p", real=True)
r, w, d, nu = sp.symbols("r w d nu", nonnegative=True)


@dataclass(frozen=True)
class Conditions:
    """The derivatives of a Hamiltonian H, written in `chi`.

    Attributes
    ----------
    mean_rate
        dH/dp, which is the rate of change of the mean.
    price_rate
        -dH/dq, which is the rate of change of the shadow price.
    staffing_slope
        The derivative of H in the staffing.
    staffing_curvature
        Its second derivative.
    """

    mean_rate: sp.Expr
    price_rate: sp.Expr
    staffing_slope: sp.Expr
    staffing_curvature: sp.Expr


def mean_waiting() -> sp.Expr:
    """Return E[(Q - c)+] for a Gaussian Q with mean and variance q, in terms of c and q."""
    standard = gaussian_expectation(sp.Max(x - chi, 0))
    return sp.sqrt(q) * standard.subs(chi, (c - q) / sp.sqrt(q))


def hamiltonian() -> sp.Expr:
    """Return the Hamiltonian of Niyirora and Pender (2016), for both kinds of centre at once.

    With ``d = 0`` it is the profit centre's, their (1.19). With ``r = 0`` it is the cost
    centre's, their (1.20).
    """
    waiting = mean_waiting()
    busy = q - waiting
    income = r * mu * busy - w * c - (d + nu * beta) * waiting
    return income + p * (lam - mu * busy - beta * waiting)


def conditions(hamiltonian: sp.Expr) -> Conditions:
    """Differentiate a Hamiltonian in p, q and c.

    Examples
    --------
    >>> from qlib.symbolic import verify
    >>> from qlib.symbolic.symbols import Phibar
    >>> equal_rates = hamiltonian().subs({d: 0, beta: mu})
    >>> verify(conditions(equal_rates).staffing_slope, mu * (r + nu) * Phibar(chi) - w)
    """
    derivatives = (
        hamiltonian.diff(p),
        -hamiltonian.diff(q),
        hamiltonian.diff(c),
        hamiltonian.diff(c, 2),
    )
    return Conditions(*(sp.expand(term.subs(c, q + chi * sp.sqrt(q))) for term in derivatives))
