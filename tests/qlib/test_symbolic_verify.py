"""`verify` proves what is true, and refuses what is false or malformed."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from qlib.symbolic import NotProved, verify
from qlib.symbolic.symbols import Phibar, phi, v, x

f, k = sp.Function("f"), sp.Symbol("k", integer=True, positive=True)

IDENTITIES = [
    ((x + 1) ** 2, x**2 + 2 * x + 1),
    ((x**2 - 1) / (x - 1), x + 1),
    (sp.sin(3 * x), 3 * sp.sin(x) - 4 * sp.sin(x) ** 3),
    (sp.erf(x) + sp.erfc(x), 1),
    (Phibar(x) + Phibar(-x), 1),
    (phi(x / sp.sqrt(v)), sp.exp(-(x**2) / (2 * v)) / sp.sqrt(2 * sp.pi)),
    (sp.Derivative(f(x) ** 2, x), 2 * f(x) * f(x).diff(x)),
    (sp.Integral(sp.exp(-v * x), (x, 0, sp.oo)), 1 / v),
    (k / sp.factorial(k), 1 / sp.factorial(k - 1)),
]


@pytest.mark.parametrize(("lhs", "rhs"), IDENTITIES, ids=str)
def test_an_identity_is_proved_and_a_tiny_change_to_it_is_not(lhs, rhs):
    assert verify(lhs, rhs) is None
    with pytest.raises(NotProved, match="left minus right"):
        verify(lhs, rhs + sp.Rational(1, 10**30))


def test_an_identity_that_holds_only_for_positive_numbers_is_refused():
    verify(sp.sqrt(v**2), v)
    with pytest.raises(NotProved):
        verify(sp.sqrt(x**2), x)


def test_containers_are_compared_entry_by_entry():
    verify(sp.eye(2), [[1, 0], [0, 1]])
    verify(sp.Matrix([x, 2]), (x, 2))
    verify(np.arange(3), range(3))
    with pytest.raises(NotProved, match=r"entry \[1, 0\]: left minus right is -x"):
        verify(sp.eye(2), [[1, 0], [x, 1]])


@pytest.mark.parametrize(
    ("lhs", "rhs", "error", "message"),
    [
        ([x, x], [x], NotProved, "2 entries against 1"),
        ([x], x, NotProved, "one expression"),
        ([], [], ValueError, "nothing to verify"),
        (sp.nan, sp.nan, NotProved, "undefined"),
        (sp.oo, -sp.oo, NotProved, "not proved"),
        ("x", x, TypeError, "compares expressions"),
        (None, None, TypeError, "compares expressions"),
        (True, True, TypeError, "compares expressions"),
        (sp.Eq(x, 1), 0, TypeError, "compares expressions"),
    ],
)
def test_malformed_claims_are_refused(lhs, rhs, error, message):
    with pytest.raises(error, match=message):
        verify(lhs, rhs)


@pytest.mark.parametrize(("ours", "peer"), [(phi, stats.norm.pdf), (Phibar, stats.norm.sf)])
def test_the_gaussian_functions_evaluate_differentiate_and_print(ours, peer):
    points = np.array([-3, 0, 0.5, 30])
    np.testing.assert_allclose(sp.lambdify(x, ours(x))(points), peer(points), rtol=1e-12)
    np.testing.assert_allclose([float(ours(p)) for p in points], peer(points), rtol=1e-12)
    verify(ours(x).diff(x), ours(x).rewrite(sp.erf).diff(x))
    assert sp.latex(ours(x) ** 2).endswith(r"\left(x\right)^{2}")
