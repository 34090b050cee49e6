"""The book's notation as SymPy objects. Derived formulas are written in these.

``Q`` is the number in the system, with mean ``q``, variance ``v`` and higher cumulants
``kappa3`` and ``kappa4``. ``x`` is a count in standard units, and ``chi`` is the staffing in
standard units, (c - q) / sqrt(v). ``lam``, ``mu`` and ``beta`` are the rates of arrival, service
and abandonment. ``theta`` is the angle of GSA's skewed variable ``H_theta``.

``phi`` and ``Phibar`` are the standard Gaussian density and tail. They print as in the book,
and can be differentiated, evaluated, passed to `sympy.lambdify` or rewritten with `sympy.erf`.
"""

from typing import Any

import numpy as np
import sympy as sp
from scipy import special

Q, q, x, chi, theta = sp.symbols("Q q x chi theta", real=True)
kappa3, kappa4 = sp.symbols("kappa_3 kappa_4", real=True)
v, lam, mu = sp.symbols("v lambda mu", positive=True)
beta = sp.Symbol("beta", nonnegative=True)

c = q + chi * sp.sqrt(v)
"""The staffing, in terms of `chi`."""

H_theta = x * sp.cos(theta) + (x**2 - 1) / sp.sqrt(2) * sp.sin(theta)
"""GSA's skewed variable when x is standard Gaussian: Massey and Pender (2018), (85)."""


class _GaussianFunction(sp.Function):
    nargs = 1
    _tex: str

    def _eval_is_positive(self) -> bool | None:
        return self.args[0].is_real or None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        # erfc keeps the digits of a far tail, which 1 - erf would lose.
        return self.rewrite(sp.erfc)._eval_evalf(prec) if self.is_number else None

    def _eval_rewrite_as_erf(self, a: sp.Expr, **hints: Any) -> sp.Expr:
        return self._eval_rewrite_as_erfc(a).rewrite(sp.erf)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"{self._tex}\left({printer._print(self.args[0])}\right){power}"


class phi(_GaussianFunction):
    """The standard Gaussian density."""

    _tex = r"\varphi"
    _imp_ = staticmethod(lambda a: np.exp(-np.square(a) / 2) / np.sqrt(2 * np.pi))

    @classmethod
    def eval(cls, a: sp.Expr) -> sp.Expr | None:
        if a in (sp.oo, -sp.oo):
            return sp.S.Zero
        return cls(-a) if a.could_extract_minus_sign() else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -self.args[0] * self

    def _eval_rewrite_as_erfc(self, a: sp.Expr, **hints: Any) -> sp.Expr:
        return sp.exp(-(a**2) / 2) / sp.sqrt(2 * sp.pi)


class Phibar(_GaussianFunction):
    """The standard Gaussian tail, P(G >= a). The distribution function is one minus it."""

    _tex = r"\bar\Phi"
    _imp_ = staticmethod(lambda a: special.ndtr(-a))

    @classmethod
    def eval(cls, a: sp.Expr) -> sp.Expr | None:
        return {sp.oo: sp.S.Zero, -sp.oo: sp.S.One, sp.S.Zero: sp.S.Half}.get(a)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -phi(self.args[0])

    def _eval_rewrite_as_erfc(self, a: sp.Expr, **hints: Any) -> sp.Expr:
        return sp.erfc(a / sp.sqrt(2)) / 2
