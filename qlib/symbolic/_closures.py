"""The expectations and covariances of each closure, integrated against its own law.

GVA and GSA are from Massey and Pender (2018), sections 4.4 and 4.5; GCS and GCK are from
Pender (2014), Theorems 5.1 and 6.1.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from qlib import _checks
from qlib.symbolic._cumulants import cumulant_rates, functional_cumulants
from qlib.symbolic._expectations import collected, gaussian_expectation
from qlib.symbolic._hermite import hermite
from qlib.symbolic.symbols import H_theta, beta, c, chi, kappa3, kappa4, mu, phi, q, theta, v, x

_HIGHER_CUMULANTS = {"gva": (), "gcs": (kappa3,), "gck": (kappa3, kappa4)}


@dataclass(frozen=True)
class ClosureTerms:
    """What one closure says, in the symbols of `qlib.symbolic.symbols`.

    Each tuple has one entry for each cumulant that the closure follows.

    Attributes
    ----------
    cumulants
        The unknowns: q, v, then kappa3 and kappa4 if the closure has them.
    density
        The density of (Q - q) / sqrt(v), at x.
    delay_probability
        P(Q >= c).
    waiting
        E[(Q - c)+], then Cov[(Q - q)^k, (Q - c)+] for k = 1, 2, ....
    busy
        The same for min(Q, c).
    departures
        The functional cumulants of the departure rate, mu min(Q, c) + beta (Q - c)+.
    rates
        The time derivatives of `cumulants`.
    """

    cumulants: tuple[sp.Symbol, ...]
    density: sp.Expr
    delay_probability: sp.Expr
    waiting: tuple[sp.Expr, ...]
    busy: tuple[sp.Expr, ...]
    departures: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]


def _by_cumulant(expression: sp.Expr) -> sp.Expr:
    """Arrange a formula as its Gaussian term, then one for each product of higher cumulants."""
    parts = sp.expand(expression).as_coefficients_dict(kappa3, kappa4)
    return sp.Add(*(factor * sp.factor_terms(collected(part)) for factor, part in parts.items()))


@cache
def _derive(method: str) -> ClosureTerms:
    higher = _HIGHER_CUMULANTS[method]
    spread = sp.sqrt(v)
    correction = 1 + sum(
        kappa / spread**k * hermite(k) / sp.factorial(k) for k, kappa in enumerate(higher, start=3)
    )
    powers = range(2 + len(higher))

    def mixed_moments(f: sp.Expr) -> list[sp.Expr]:
        return [gaussian_expectation((spread * x) ** k * f * correction) for k in powers]

    central = mixed_moments(sp.S.One)

    def covariances(mixed: list[sp.Expr]) -> tuple[sp.Expr, ...]:
        centred = (mixed[k] - central[k] * mixed[0] for k in powers[1:])
        return tuple(map(_by_cumulant, (mixed[0], *centred)))

    waiting = mixed_moments(sp.Max(q + spread * x - c, 0))
    busy = mixed_moments(sp.Min(q + spread * x, c))
    leaving = [mu * served + beta * queued for served, queued in zip(busy, waiting, strict=True)]
    departures = tuple(map(_by_cumulant, functional_cumulants(leaving, central[1:])))
    return ClosureTerms(
        cumulants=(q, v, *higher),
        density=correction * phi(x),
        delay_probability=_by_cumulant(gaussian_expectation(sp.Heaviside(x - chi) * correction)),
        waiting=covariances(waiting),
        busy=covariances(busy),
        departures=departures,
        rates=tuple(cumulant_rates(departures)),
    )


def closure_terms(method: str) -> ClosureTerms:
    """Derive every expectation and covariance of ``"gva"``, ``"gcs"`` or ``"gck"``.

    The closure's density is the only input. GSA's law is not of this kind: see `skewed_moment`.

    Examples
    --------
    >>> closure_terms("gva").waiting
    (sqrt(v)*(-chi*Phibar(chi) + phi(chi)), v*Phibar(chi))
    >>> closure_terms("gcs").waiting[0].coeff(kappa3)
    chi*phi(chi)/(6*v)
    """
    if method == "gsa":
        raise ValueError("GSA's terms depend on the roots of H = chi: build them by skewed_moment")
    return _derive(_checks.choice(method, "method", _HIGHER_CUMULANTS))


def skewed_moment(power: int, above: sp.Expr | None = None) -> sp.Expr:
    """Return a moment of GSA's variable H = G cos(theta) + (G^2 - 1) sin(theta) / sqrt(2).

    Parameters
    ----------
    power
        The k in E[H^k].
    above
        If given, return E[H^k 1{G >= above}]. The event {H >= chi} is bounded by the two roots
        of a quadratic in G, so each of GSA's terms is a combination of these at the roots.

    Examples
    --------
    >>> [skewed_moment(k) for k in (1, 2, 3)]
    [0, 1, -sqrt(2)*(sin(theta)**2 - 3)*sin(theta)]
    """
    f = H_theta ** _checks.whole(power, "power")
    if above is not None:
        return gaussian_expectation(f * sp.Heaviside(x - above))
    moment = gaussian_expectation(f).subs(sp.cos(theta) ** 2, 1 - sp.sin(theta) ** 2)
    return sp.factor(moment)
