"""Hermite calculus, Stein's lemmas and the closures that are built on them."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

from qlib import symbolic
from qlib.symbolic import NotProved, hermite, verify
from qlib.symbolic import gaussian_expectation as E
from qlib.symbolic.symbols import (
    Phibar,
    Q,
    beta,
    c,
    chi,
    kappa3,
    kappa4,
    lam,
    mu,
    phi,
    q,
    theta,
    v,
    x,
)

R = sp.Rational
KINKS = [sp.Heaviside(x - chi), sp.Max(x - chi, 0), sp.Min(x, chi), sp.Max(chi - x, 0)]


def gaussian_quadrature(f, kink):
    pieces = [(-14, kink), (kink, 14)]
    return sum(integrate.quad(lambda y: f(y) * stats.norm.pdf(y), *piece)[0] for piece in pieces)


class TestHermite:
    @pytest.mark.parametrize("n", range(2, 10))
    def test_recurrence_and_derivative(self, holds, n):
        holds(hermite(n), sp.hermite_prob(n, x), not_=sp.hermite(n, x))
        lower, same = hermite(n - 1), hermite(n)
        holds(hermite(n + 1), x * same - n * lower, not_=x * same - lower)
        holds(same.diff(x), n * lower, not_=2 * n * lower)

    def test_orthogonality(self, holds):
        gram = sp.Matrix(6, 6, lambda i, j: E(hermite(i) * hermite(j)))
        holds(gram, sp.diag(*map(sp.factorial, range(6))), not_=sp.eye(6))

    @pytest.mark.parametrize(
        ("polynomial", "published"),
        [
            (x, [0, 1]),
            (x**2, [1, 0, 1]),
            (x**3, [0, 3, 0, 1]),
            (x**4, [3, 0, 6, 0, 1]),
            (x**5, [0, 15, 0, 10, 0, 1]),
            (x**6, [15, 0, 45, 0, 15, 0, 1]),
            (x**7, [0, 105, 0, 105, 0, 21, 0, 1]),
            (x * hermite(3), [0, 0, 3, 0, 1]),
            (x**2 * hermite(3), [0, 6, 0, 7, 0, 1]),
            (x**3 * hermite(3), [6, 0, 27, 0, 12, 0, 1]),
            (x * hermite(4), [0, 0, 0, 4, 0, 1]),
            (x**2 * hermite(4), [0, 0, 12, 0, 9, 0, 1]),
            (x**3 * hermite(4), [0, 24, 0, 48, 0, 15, 0, 1]),
            (chi * x**2, [chi, 0, chi]),
            (0, [0]),
        ],
        ids=str,
    )
    def test_lemmas_a6_and_a7(self, holds, polynomial, published):
        slip = [published[0] + 1, *published[1:]]
        holds(symbolic.hermite_coefficients(polynomial), published, not_=slip)


class TestStein:
    @pytest.mark.parametrize("power", [0, 1, 3])
    def test_the_integrals_agree_with_sympy_integrate(self, holds, power):
        direct = sp.integrate(x**power * phi(x).rewrite(sp.erf), (x, chi, sp.oo))
        holds(E(x**power * sp.Heaviside(x - chi)), direct, not_=direct + Phibar(chi))

    @pytest.mark.parametrize(
        "f",
        [
            x**7 * sp.Max(x - chi, 0),
            sp.Min(x, chi) ** 3,
            sp.Max(3 * chi - 3 * x, 0) ** 2 + x**2,
            sp.Max(x - chi, 0) * sp.Min(x, chi),
            sp.Max(x - chi, 0) * sp.Max(chi - x, 0),
        ],
        ids=str,
    )
    def test_the_integrals_agree_with_quadrature(self, f):
        expected = gaussian_quadrature(sp.lambdify(x, f.subs(chi, -0.7)), -0.7)
        assert float(E(f).subs(chi, -0.7)) == pytest.approx(expected, rel=1e-9)

    @pytest.mark.parametrize("f", [x**5 + x**6, *KINKS, sp.Heaviside(2 * chi - 2 * x)], ids=str)
    @pytest.mark.parametrize("n", range(1, 5))
    def test_stein_and_its_hermite_form(self, holds, f, n):
        holds(E(hermite(n) * f), E(f.diff(x, n)), not_=E(f.diff(x, n + 1)) / 2)
        if n > 1:
            with pytest.raises(NotProved):
                verify(E(x**n * f), E(f.diff(x, n)))

    def test_the_kinks_of_the_queue(self, holds):
        excess = sp.Max(x - chi, 0)
        holds(E(excess), phi(chi) - chi * Phibar(chi), not_=phi(chi) + chi * Phibar(chi))
        holds(E(x * excess), Phibar(chi), not_=1 - Phibar(chi))
        holds(E(x * sp.Min(x, chi)), Phibar(-chi), not_=Phibar(chi))
        holds(E(hermite(6) * excess), hermite(4, chi) * phi(chi), not_=hermite(5, chi) * phi(chi))

    @pytest.mark.parametrize("f", [Q, Q**2 - 3, Q**5], ids=str)
    @pytest.mark.parametrize("start", [0, 1, 4])
    def test_chen_stein(self, holds, f, start):
        def expect(g, start):
            return symbolic.poisson_expectation(g, start=max(start, 0))

        right = q * expect(f.subs(Q, Q + 1), start - 1)
        holds(expect(Q * f, start), right, not_=q * expect(f, start))
        direct = stats.poisson(2.5).expect(sp.lambdify(Q, f), lb=start)
        assert float(expect(f, start).subs(q, 2.5)) == pytest.approx(direct, rel=1e-10)


class TestClosures:
    def test_gva_is_massey_and_penders_82_and_83(self, holds):
        mean, variance = symbolic.closure_terms("gva").rates
        rest = (beta - mu) * (chi * Phibar(chi) - phi(chi)) * sp.sqrt(v)
        holds(mean, lam - mu * q + rest, not_=lam - mu * q - rest)
        right = lam - (mu * Phibar(-chi) + beta * Phibar(chi)) * v
        holds((mean + variance) / 2, right, not_=right.subs(chi, -chi))

    def test_the_gram_charlier_terms_that_are_wrong_as_they_read(self, holds):
        gcs, gck = symbolic.closure_terms("gcs"), symbolic.closure_terms("gck")
        term = kappa4 * (chi**2 - 1) * phi(chi) / v ** R(3, 2)
        holds(gck.waiting[0], gcs.waiting[0] + term / 24, not_=gcs.waiting[0] + term / 6)
        reads = v ** R(3, 2) * phi(chi) + kappa3 * ((chi**3 + 4 * chi) * phi(chi) / 6 + Phibar(chi))
        holds(gcs.waiting[2], reads - kappa3 * chi * phi(chi) / 6, not_=reads)
        gaussian = gck.waiting[3].subs({kappa3: 0, kappa4: 0}) / v**2 - 3 * Phibar(chi)
        holds(gaussian, chi * phi(chi), not_=(chi**2 + 1) * phi(chi))

    @pytest.mark.parametrize("method", ["gva", "gcs", "gck"])
    @pytest.mark.parametrize("values", [(10, 12, 15, 30, 0.58), (50, 30, -40, -90, -1.3)])
    def test_every_term_against_quadrature(self, method, values):
        terms = symbolic.closure_terms(method)
        at = dict(zip((q, v, kappa3, kappa4, chi), values, strict=True))
        order, (mean, variance, third, fourth, kink) = len(terms.cumulants), values
        spread, servers = variance**0.5, float(c.subs(at))
        weights = [1, 0, 0, third / 6 / spread**3, fourth / 24 / spread**4][: order + 1]
        correction = np.polynomial.HermiteE(weights)

        def expect(f, power=0):
            def integrand(y):
                return (spread * y) ** power * f(mean + spread * y) * correction(y)

            return gaussian_quadrature(integrand, kink)

        def covariances(f):
            centred = [expect(f, k) - expect(f) * expect(np.ones_like, k) for k in range(1, order)]
            return [expect(f), *centred]

        derived = [*terms.waiting, *terms.busy, terms.delay_probability, terms.density.subs(x, 1)]
        expected = [
            *covariances(lambda n: max(n - servers, 0)),
            *covariances(lambda n: min(n, servers)),
            expect(lambda n: n >= servers),
            correction(1) * stats.norm.pdf(1),
        ]
        np.testing.assert_allclose([float(e.subs(at)) for e in derived], expected, rtol=1e-8)

    def test_departures_follow_from_the_covariances(self, holds):
        terms = symbolic.closure_terms("gck")
        plain = [mu * a + beta * b for a, b in zip(terms.busy, terms.waiting, strict=True)]
        right = [*plain[:3], plain[3] - 3 * v * plain[1]]
        verify(terms.departures, right)
        at = {chi: 0, kappa3: 0, kappa4: 0}  # where a refusal is quick
        holds(terms.departures[3].subs(at), right[3].subs(at), not_=plain[3].subs(at))

    def test_without_a_kink_the_poisson_cumulants_stay_equal(self, holds):
        poisson = {beta: mu, kappa3: v, kappa4: v, q: v}
        rates = [rate.subs(poisson) for rate in symbolic.closure_terms("gck").rates]
        holds(rates, [lam - mu * v] * 4, not_=[lam - k * mu * v for k in range(1, 5)])

    def test_the_moments_of_the_skewed_variable(self, holds):
        s = sp.sin(theta)
        moments = [symbolic.skewed_moment(k) for k in range(4)]
        right = [1, 0, 1, sp.sqrt(2) * (3 - s**2) * s]
        holds(moments, right, not_=[1, 0, 1, sp.sqrt(2) * (3 + s**2) * s])

    @pytest.mark.parametrize("power", range(5))
    def test_the_skewed_moments_against_quadrature(self, power):
        def skewed(y):
            return (y * np.cos(-0.4) + (y**2 - 1) / np.sqrt(2) * np.sin(-0.4)) ** power

        derived = [symbolic.skewed_moment(power), symbolic.skewed_moment(power, above=chi)]
        expected = [
            gaussian_quadrature(skewed, 0.3),
            gaussian_quadrature(lambda y: skewed(y) * (y > 0.3), 0.3),
        ]
        found = [float(e.subs({theta: -0.4, chi: 0.3})) for e in derived]
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hermite(-1), "degree must be at least 0"),
        (lambda: hermite(1.5), "whole number"),
        (lambda: symbolic.hermite_coefficients(1 / x), "not a polynomial"),
        (lambda: E(sp.sin(x)), "not a polynomial"),
        (lambda: E(sp.Symbol("x") ** 2), "other assumptions"),
        (lambda: E(sp.Heaviside(x**2 - 1)), "must be linear"),
        (lambda: E(sp.Heaviside(chi * x)), "known sign"),
        (lambda: E(sp.Heaviside(x) * sp.Heaviside(x - chi)), "one kink to a term"),
        (lambda: E(sp.Heaviside(x) * sp.DiracDelta(x)), "one kink to a term"),
        (lambda: symbolic.closure_terms("gsa"), "skewed_moment"),
        (lambda: symbolic.closure_terms("exact"), "choose from 'gva'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
