"""Cumulants, functional cumulants and their equations."""

import numpy as np
import pytest
import sympy as sp

from qlib import ErlangA, stationary, symbolic
from qlib.symbolic import gaussian_expectation as E
from qlib.symbolic import verify
from qlib.symbolic.symbols import (
    Q,
    beta,
    kappa3,
    lam,
    mu,
    q,
    v,
    x,
)

R = sp.Rational


class TestCumulants:
    def test_lemmas_a8_and_a9(self, holds):
        t = sp.Symbol("t")
        m1, m2, m3, m4 = moments = [sp.Function(f"m{k}")(t) for k in range(1, 5)]
        fourth = m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4
        right = [m1, m2 - m1**2, m3 - 3 * m2 * m1 + 2 * m1**3, fourth]
        derived = symbolic.cumulants_from_moments(moments)
        holds(derived, right, not_=[*right[:3], fourth + 3 * (m2 - m1**2) ** 2])
        d1, d2, d3, _ = (m.diff(t) for m in moments)
        most = d3 - 3 * d2 * m1 - 3 * m2 * d1
        holds(derived[2].diff(t), most + 6 * d1 * m1**2, not_=most + 2 * d1 * m1**2)

    def test_cumulants_are_the_coefficients_of_the_logarithm(self, holds):
        moments, z = sp.symbols("m1:6"), sp.Symbol("z")
        log = sp.log(1 + sum(m * z**k / sp.factorial(k) for k, m in enumerate(moments, 1)))
        direct = [log.diff(z, k).subs(z, 0) for k in range(1, 6)]
        holds(symbolic.cumulants_from_moments(moments), direct, not_=moments)

    def test_poisson_and_gaussian_cumulants(self, holds):
        poisson = [symbolic.poisson_expectation(Q**k) for k in range(1, 8)]
        holds(symbolic.cumulants_from_moments(poisson), [q] * 7, not_=[q, q] + [0] * 5)
        gaussian = [E((q + sp.sqrt(v) * x) ** k) for k in range(1, 8)]
        holds(symbolic.cumulants_from_moments(gaussian), [q, v] + [0] * 5, not_=[q] * 7)

    def test_corollary_1(self, holds):
        f0, f1, f2, f3 = mixed = sp.symbols("f:4")
        right = [f0, f1, f2 - v * f0, f3 - kappa3 * f0 - 3 * v * f1]
        derived = symbolic.functional_cumulants(mixed, [0, v, kappa3])
        holds(derived, right, not_=[*right[:3], f3 - kappa3 * f0])

    @pytest.mark.parametrize("k", range(1, 9))
    def test_equation_40(self, holds, k):
        d = sp.symbols(f"d1:{k + 1}")
        total = sum(sp.binomial(k, j - 1) * (-1) ** (k - j) * d[j - 1] for j in range(1, k + 1))
        holds(symbolic.cumulant_rates(d)[-1], lam - total, not_=(-1) ** k * lam + total)

    def test_equation_40_against_the_forward_equations_on_a_small_law(self, holds):
        """Move the probabilities themselves for an instant, with no generating function."""
        mass, dt = [R(1, 7), R(2, 7), R(3, 7), R(1, 7), 0], sp.Symbol("dt")
        rate = [mu * min(n, 2) + beta * max(n - 2, 0) for n in range(5)]
        later = [p * (1 - (lam + r) * dt) for p, r in zip(mass, rate, strict=True)]
        for n in range(4):
            later[n + 1] += lam * mass[n] * dt
            later[n] += rate[n + 1] * mass[n + 1] * dt

        def sums(weights, powers):
            return [sp.expand(sum(n**k * w for n, w in enumerate(weights))) for k in powers]

        moved = symbolic.cumulants_from_moments(sums(later, range(1, 5)))
        leaving = sums([p * r for p, r in zip(mass, rate, strict=True)], range(4))
        departures = symbolic.functional_cumulants(leaving, sums(mass, range(1, 4)))
        slopes = [cumulant.coeff(dt, 1) for cumulant in moved]
        holds(slopes, symbolic.cumulant_rates(departures), not_=symbolic.cumulant_rates(leaving))

    @pytest.mark.parametrize("order", [2, 6, 12])
    def test_the_bernoulli_matrix_is_the_inverse(self, holds, order):
        matrix, inverse = symbolic.cumulant_matrix(order), symbolic.inverse_cumulant_matrix(order)
        other_sign = sp.Matrix(order, order, lambda k, j: (-1) ** (k - j) * inverse[k, j])
        holds(sp.eye(order), matrix * inverse, not_=matrix * other_sign)

    def test_equations_42_to_47(self, holds):
        d = sp.symbols("d1:7")
        r1, r2, r3, r4, r5, r6 = symbolic.cumulant_rates(d)
        published = [
            r1,
            r1 / 2 + r2 / 2,
            r1 / 6 + r2 / 2 + r3 / 3,
            r2 / 4 + r3 / 2 + r4 / 4,
            -r1 / 30 + r3 / 3 + r4 / 2 + r5 / 5,
            -r2 / 12 + 5 * r4 / 12 + r5 / 2 + r6 / 6,
        ]
        holds(published, [lam - dk for dk in d], not_=[lam + dk for dk in d])
        verify(symbolic.inverse_cumulant_matrix(6) * sp.Matrix([r1, r2, r3, r4, r5, r6]), published)

    def test_the_steady_state_identity_38(self, holds):
        d = sp.symbols("d1:9")
        (solution,) = sp.linsolve(symbolic.cumulant_rates(d), d)
        holds(list(solution), [lam] * 8, not_=[lam] + [0] * 7)

        law = stationary.erlang_a(7, 1, 0.3, 6).law
        queue = ErlangA(arrival_rate=7, service_rate=1, abandonment_rate=0.3, servers=6)
        centred, leaving = law.counts - law.mean, queue.departure_rate(law.counts, 0)
        mixed = [law.pmf @ (centred**k * leaving) for k in range(5)]
        moments = [law.pmf @ centred**k for k in range(1, 5)]
        found = np.array(symbolic.functional_cumulants(mixed, moments), dtype=float)
        np.testing.assert_allclose(found, 7, rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: symbolic.generator(sp.Symbol("Q"), mu), "pass it as the variable"),
        (lambda: symbolic.functional_cumulants([1, 2, 3], [0]), "need 2 moments"),
        (lambda: symbolic.cumulant_matrix(0), "order must be at least 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
