import math

import numpy as np
import pytest
from scipy import optimize
from scipy.integrate import solve_ivp

from qlib import ErlangA, Sinusoid, Steps, control, laws

HOME = ErlangA(Sinusoid(100, 20), 1, 2)

# From the piecewise closed form of the fluid path, by abandonment rate. The rows are (level,
# profit, whole level, time overloaded, fixed point); the bounds for mu and for beta; and the
# opportunity cost at 0, 5 and 10.
REFERENCE = {
    2: [
        [97.7342256, 1664.5861552, 98.0, 8.5742771, 97.7342904],
        [95.2434533, 102.9216683],
        [-1.6855206, -1.7082583, -1.8619509],
    ],
    0.75: [
        [96.3218469, 1699.2233213, 96.0, 10.8347117, 96.3219419],
        [98.1294289, 91.4234647],
        [-1.7083581, -1.6873525, -1.107027],
    ],
}


@pytest.mark.parametrize("beta", REFERENCE)
def test_reference_plans(beta):
    plan = control.static_staffing(HOME.replace(abandonment_rate=beta), 20, 2, 1)
    figures, bounds, costs = REFERENCE[beta]
    ours = [plan.servers, plan.profit, plan.rounded(), plan.time_overloaded, plan.fixed_point()]
    assert ours == pytest.approx(figures, abs=1e-3)
    assert plan.bounds() == pytest.approx(sorted(bounds), abs=1e-3)
    assert np.interp([0, 5, 10], plan.times, plan.opportunity_cost) == pytest.approx(
        costs, abs=1e-3
    )


def fluid_profit(queue, c, horizon, revenue, wage):
    def derivative(t, y):
        served = queue.service_rate(t) * min(y[0], c)
        lost = queue.abandonment_rate(t) * max(y[0] - c, 0)
        return [queue.arrival_rate(t) - served - lost, revenue * served - wage * c]

    return solve_ivp(derivative, (0, horizon), [queue.initial, 0], rtol=1e-10, atol=1e-10).y[1, -1]


@pytest.mark.parametrize(
    "queue",
    [
        ErlangA(Steps([0, 2, 4], [0, 30, 10]), Sinusoid(1, 0.4), Steps([0, 3], [3, 0.2])),
        ErlangA(lambda t: 5 + t * t, 2, 0, initial=12),
    ],
)
def test_brute_force_finds_the_same_level(queue):
    plan = control.static_staffing(queue, 6, 3, 1)
    best = optimize.minimize_scalar(lambda c: -fluid_profit(queue, c, 6, 3, 1), bounds=(0, 40))
    assert plan.servers == pytest.approx(best.x, abs=2e-3)
    assert plan.profit == pytest.approx(-best.fun, rel=1e-6)


def test_the_two_derivatives_match_differences():
    plan = control.static_plan(HOME.replace(initial=50), 8, 2, 1, 90)

    def profit(initial, servers):
        return fluid_profit(HOME.replace(initial=initial), servers, 8, 2, 1)

    assert plan.marginal_profit == pytest.approx(
        5 * (profit(50, 90.1) - profit(50, 89.9)), abs=1e-3
    )
    assert plan.shadow_price[0] == pytest.approx(
        5 * (profit(50.1, 90) - profit(49.9, 90)), abs=1e-3
    )


@pytest.mark.parametrize("beta", [0, 0.3, 1, 8])
@pytest.mark.parametrize("wage", [0.2, 1, 1.9])
def test_theorems_7_and_8_and_corollary_5(beta, wage):
    queue = HOME.replace(abandonment_rate=beta)
    best = control.static_staffing(queue, 20, 2, wage, steps=2000)
    low, high = best.bounds()
    assert low - 1e-6 <= best.servers <= high + 1e-6
    assert best.fixed_point() == pytest.approx(best.servers)
    assert best.shadow_price.min() >= -1e-12
    assert best.shadow_price.max() < 2
    for shift in (-3, 3):
        plan = control.static_plan(queue, 20, 2, wage, best.servers + shift, steps=2000)
        assert plan.profit < best.profit
        assert plan.marginal_profit * shift < 0
        assert (plan.fixed_point() - plan.servers) * shift < 0


def test_steady_demand_is_met_exactly():
    plan = control.static_staffing(ErlangA(50, 2, 3, initial=25), 10, 2, 1)
    assert (plan.servers, plan.profit) == pytest.approx((25, 10 * (2 * 50 - 25)))
    assert plan.bounds() == pytest.approx((25, 25))


def test_the_extremes_of_the_wage():
    for queue, wage in [(HOME, 2), (HOME, 5), (HOME.replace(arrival_rate=0), 1)]:
        plan = control.static_staffing(queue, 20, 2, wage)
        assert plan.servers == plan.profit == plan.rounded() == 0
    free = control.static_staffing(HOME, 20, 2, 0)
    assert free.servers == pytest.approx(100 + 20 / math.sqrt(2), abs=1e-3)
    assert free.abandonment_fraction == 0


def test_the_corollary_checks_its_assumptions():
    dear = control.static_staffing(HOME, 20, 2, 3)
    moving = control.static_staffing(HOME.replace(service_rate=Sinusoid(1, 0.1)), 20, 2, 1)
    for plan, message in [(dear, "wage below"), (moving, "constant service_rate")]:
        for method in (plan.bounds, plan.fixed_point):
            with pytest.raises(ValueError, match=message):
                method()


def test_the_rearrangement_of_an_arch_and_of_a_staircase():
    t, durations = np.linspace(0, math.pi, 5001), np.array([0, 0.5, 2, 3])
    arch = control.decreasing_rearrangement(t, np.sin(t), durations)
    assert arch == pytest.approx(np.cos(durations / 2), abs=1e-6)
    stairs = [0, 1, 1, 3, 3, 4], [5, 5, 2, 2, 9, 9], [0.5, 1, 1.5, 2, 3.9, 4]
    assert control.decreasing_rearrangement(*stairs) == pytest.approx([9, 5, 5, 2, 2, 0])
    with pytest.raises(ValueError, match="one entry for each"):
        control.decreasing_rearrangement([0, 1], [1, 2, 3], 0.5)


def test_a_plan_evaluated_in_steady_state():
    counts = np.arange(100)
    weights = np.cumprod([1, *(10 / (np.minimum(counts, 9) + 2 * np.maximum(counts - 9, 0))[1:])])
    pmf = weights / weights.sum()
    queue = ErlangA(10, 1, 2, initial=laws.Tabulated(pmf))
    truth = control.evaluate(control.static_plan(queue, 5, 2, 1, 9))
    assert truth.objective == pytest.approx(5 * (2 * pmf @ np.minimum(counts, 9) - 9))
    assert truth.objective_error > 0
