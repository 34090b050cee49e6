"""The checks must fail when they should, whatever a student hands them."""

import numpy as np
import pytest
import sympy as sp

import qlib
from qbook.coursework import check

x = sp.Symbol("x", real=True)


class Agreeable:
    def __eq__(self, other):
        return True


@pytest.mark.parametrize("value", [None, "one", np.nan, [], [1, 1], 1.01, Agreeable(), x])
def test_close_refuses_all_but_the_number(value):
    with pytest.raises(AssertionError, match="^A hint"):
        check.close(value, 1.0, "A hint.")


def test_close_does_not_broadcast_or_give_the_answer_away():
    with pytest.raises(AssertionError) as failure:
        check.close(4, [4, 4], "")
    assert "shape" in str(failure.value)
    with pytest.raises(AssertionError) as failure:
        check.close(1, 73.25, "")
    assert "73" not in str(failure.value)


@pytest.mark.parametrize(
    "formula",
    [None, "x**2", sp.nan, x * abs(x), x**2 + 1e-6, sp.Symbol("y") ** 2, sp.Function("f")(x)]
    + [sp.Integral(2 * x, x)],
)
def test_identical_refuses_all_but_the_closed_form(formula):
    with pytest.raises(AssertionError, match="^A hint"):
        check.identical(formula, x**2, "A hint.")


def test_identical_accepts_floats_and_a_symbol_that_was_declared_again():
    check.identical(1 / 3 * sp.Symbol("x") ** 2, x**2 / 3, "")
    with pytest.raises(AssertionError):
        check.identical(0.33 * x**2, x**2 / 3, "")


def test_own_code_allows_a_rate_but_not_a_solver():
    queue = qlib.ErlangA(1, 1)
    with check.own_code():
        assert qlib.Sinusoid(2, 1)(0) == 2
    with pytest.raises(AssertionError, match="qlib's solve ran"), check.own_code():
        qlib.solve(queue, [1])


def test_a_test_neither_trusts_nor_leaves_variables():
    answers = {"answer": 5, "abs": lambda value: 0}
    with pytest.raises(AssertionError):
        check._run_apart("expected = 3\nassert abs(answer - expected) < 1", answers)
    assert "expected" not in answers
