"""The closed forms of Green and Soares, against each other and against the numerical chain."""

import pytest
import sympy as sp

from qlib import ErlangA, Steps, waiting
from qlib.symbolic import verify
from qlib.symbolic import waiting as formulas


@pytest.mark.parametrize("lemma", [formulas.lemma_1, formulas.lemma_2, formulas.lemma_3])
@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_lemmas(lemma, n):
    verify(*lemma(n))


def test_lemma_2_against_sympys_own_integrator():
    y, y0 = sp.symbols("y y_0", positive=True)
    verify(sp.integrate(formulas.poisson_sum(0, 2, y), (y, 0, y0)), formulas.lemma_2(2)[1][0])


def test_the_two_forms_for_a_fall_are_equal():
    y0, y1 = sp.symbols("y_0 y_1")
    verify(*(formulas.tail_one_change(9, 6, 3, y0, y1, subtract=s) for s in (False, True)))


@pytest.mark.parametrize(("s0", "s1"), [(6, 3), (3, 6), (4, 4)])
@pytest.mark.parametrize("n", [2, 4, 6, 9])
def test_closed_forms_match_the_chain(n, s0, s1):
    queue = ErlangA(0, 1.5, servers=Steps([0, 0.4], [s0, s1]))
    tail = formulas.tail_one_change(n, s0, s1, 1.5 * s0 * 0.4, 1.5 * s1 * 0.7)
    assert float(tail) == pytest.approx(waiting.tail_given(n, queue, 0, 1.1), abs=1e-12)
    mean = formulas.mean_one_change(n, s0, s1, 1.5, 0.4)
    assert float(mean) == pytest.approx(waiting.mean_given(n, queue, 0), abs=1e-12)
