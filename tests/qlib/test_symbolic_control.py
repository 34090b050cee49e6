import numpy as np
import pytest
import sympy as sp

from qlib import ErlangA, Sinusoid, control
from qlib.symbolic import NotProved, verify
from qlib.symbolic.control import conditions, d, hamiltonian, nu, p, r, w
from qlib.symbolic.symbols import Phibar, beta, chi, lam, mu, phi, q

SPILL = Phibar(chi) + phi(chi) / (2 * sp.sqrt(q))
DRIFT = lam - mu * q - (mu - beta) * (chi * Phibar(chi) - phi(chi)) * sp.sqrt(q)


@pytest.mark.parametrize(
    ("absent", "benefit", "rest"),
    [
        (d, mu * (r - p) + beta * (p + nu), -mu * (r - p)),
        (r, d + beta * nu + p * (beta - mu), mu * p),
    ],
    ids=["theorem 3.1", "theorem 3.2"],
)
def test_the_published_conditions_follow_from_the_hamiltonian(absent, benefit, rest):
    derived = conditions(hamiltonian().subs(absent, 0))
    verify(derived.mean_rate, DRIFT)
    verify(derived.price_rate, benefit * SPILL + rest)
    verify(derived.staffing_slope, benefit * Phibar(chi) - w)
    verify(derived.staffing_curvature, -benefit * phi(chi) / sp.sqrt(q))
    with pytest.raises(NotProved):
        verify(derived.price_rate, benefit * Phibar(chi) + rest)


def test_the_numerical_policy_obeys_the_derived_conditions():
    queue = ErlangA(Sinusoid(60, 20), 1.3, 0.4, initial=50)
    policy = control.maximize_profit(queue, 6, 2, 1, max_abandonment=0.01)
    derived = conditions(hamiltonian())
    values = {mu: 1.3, beta: 0.4, r: 2, w: 1, d: 0, nu: policy.multiplier}
    t = policy.times
    for expression, expected in [
        (derived.mean_rate, np.gradient(policy.mean, t, edge_order=2)),
        (derived.price_rate, np.gradient(policy.shadow_price, t, edge_order=2)),
        (derived.staffing_slope, 0),
    ]:
        function = sp.lambdify([lam, q, p, chi], expression.subs(values))
        path = queue.arrival_rate(t), policy.mean, policy.shadow_price, policy.service_grade
        assert function(*path) == pytest.approx(expected, abs=1e-4)
