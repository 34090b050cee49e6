import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from qlib import ErlangA, Sinusoid, Steps, control
from qlib.control import _sweep

WAVE = Sinusoid(100, 20)
QUEUE = ErlangA(WAVE, 1, 0.5, initial=100)

# By collocation, and by direct optimisation of 401 staffing knots. The key is the centre, the
# abandonment rate, and the constraint or the delay cost. The rows are (objective, mean staffing,
# multiplier, abandonment); staffing, mean and price at 5, 10, 15; and the largest cost-to-benefit
# ratio or, for the centre that opens late, the time when it does.
REFERENCE = {
    ("profit", 0.5, 1): [
        [1893.1667394, 99.4260948, 0.0, 0.0315485],
        [86.8866217, 102.0653363, 113.0106098],
        [90.826535, 106.3319165, 117.4596994],
        [0.9712877, 0.9718759, 0.966411],
        [0.6609459],
    ],
    ("profit", 1, 1): [
        [1847.1383705, 100.3394863, 0.0, 0.039678],
        [87.6415149, 102.9509582, 114.0997606],
        [87.6415149, 102.9509582, 114.0997606],
        [0.9579612, 0.9588694, 0.9547632],
        [0.5],
    ],
    ("profit", 0.5, 0.01): [
        [1846.4818915, 106.252811, 3.3277118, 0.01],
        [93.2207358, 108.9717217, 120.3796397],
        [88.6359759, 104.0071265, 115.1510611],
        [0.9407121, 0.9420025, 0.9387816],
        [0.3134199],
    ],
    ("profit", 1, 0.01): [
        [1786.5927277, 109.3374979, 3.4281532, 0.01],
        [96.0612597, 112.0765111, 123.7067289],
        [87.6415149, 102.9509582, 114.0997606],
        [0.9238581, 0.9255398, 0.9235317],
        [0.1842247],
    ],
    ("cost", 0.5, 4): [
        [-2275.1009124, 108.6306191, 0.0, 0.0063678],
        [95.5029708, 111.4538647, 123.0016631],
        [88.2639247, 103.612009, 114.7585644],
        [-1.0705955, -1.0689529, -1.0578116],
        [0.25],
    ],
    ("cost", 1, 4): [
        [-2261.1295817, 107.0875304, 0.0, 0.0148346],
        [93.9558887, 109.7946517, 121.3044908],
        [87.6415149, 102.9509582, 114.0997606],
        [-1.0669711, -1.0654072, -1.0545944],
        [0.25],
    ],
    ("cost", 2, 1.5): [
        [-1535.549199, 1.8952703, 0.0, 0.9925541],
        [0.0, 0.0, 0.0],
        [41.1964087, 49.0041173, 58.2410544],
        [-0.75, -0.75, -0.749956],
        [19.3225],
    ],
}


@pytest.mark.parametrize("case", REFERENCE, ids=str)
def test_reference_policies(case):
    centre, beta, setting = case
    queue, late = QUEUE.replace(abandonment_rate=beta), beta == 2
    if centre == "profit":
        policy = control.maximize_profit(queue, 20, 2, 1, setting)
    else:
        policy = control.minimize_cost(queue, 20, 1, setting)
    paths, ratio = (policy.servers, policy.mean, policy.shadow_price), policy.cost_to_benefit
    ours = [
        [policy.objective, policy.mean_servers, policy.multiplier, policy.abandonment_fraction],
        *(np.interp([5, 10, 15], policy.times, path) for path in paths),
        [policy.times[ratio < 1][0] if late else ratio.max()],
    ]
    expected = np.concatenate(REFERENCE[case])
    assert np.concatenate(ours) == pytest.approx(expected, abs=0.05 if late else 1e-4)
    assert np.array_equal(policy.servers == 0, ratio >= 1)


def gaussian_outcome(queue, edges, levels, revenue, wage):
    """Return profit and abandonments for rows of levels, in the unscaled model, by Runge-Kutta."""

    def derivative(t, state, c):
        root = np.sqrt(state[0])
        z = (c - state[0]) / root
        waiting = root * (np.exp(-z * z / 2) / math.sqrt(math.tau) - z * special.ndtr(-z))
        served, lost = queue.service_rate(t) * (state[0] - waiting), beta * waiting
        return np.array([arrivals - served - lost, revenue * served - wage * c, lost])

    state = np.outer([queue.initial, 0, 0], np.ones(len(levels)))
    for t, h, c in zip(edges, np.diff(edges), np.transpose(levels), strict=False):
        arrivals, beta = queue.arrival_rate(t + h / 2), queue.abandonment_rate(t + h / 2)
        k1 = derivative(t, state, c)
        k2 = derivative(t + h / 2, state + h / 2 * k1, c)
        k3 = derivative(t + h / 2, state + h / 2 * k2, c)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + derivative(t + h, state + h * k3, c))
    return state[1:]


@pytest.mark.parametrize("limit", [1, 0.01])
def test_direct_optimisation_agrees_when_every_rate_moves(limit):
    queue = ErlangA(Steps([0, 1], [40, 70]), Sinusoid(1, 0.3), Steps([0, 2], [2, 0.5]), initial=30)
    policy = control.maximize_profit(queue, 3, 2.5, 1, limit)
    edges = np.linspace(0, 3, 61)

    def loss(levels):
        trials = np.vstack([levels, levels + 1e-6 * np.eye(60)])
        profit, lost = gaussian_outcome(queue, edges, trials, 2.5, 1)
        value = policy.multiplier * lost - profit
        return value[0], (value[1:] - value[0]) / 1e-6

    best = optimize.minimize(loss, np.full(60, 45.0), jac=True, method="L-BFGS-B", tol=1e-11).x
    (profit,), (lost,) = gaussian_outcome(queue, edges, [best], 2.5, 1)
    # Levels that hold for 0.05 can only do a little worse than a continuous path.
    assert 0 < policy.objective - profit + policy.multiplier * (lost - limit * 180) < 0.05
    assert lost / 180 == pytest.approx(policy.abandonment_fraction, rel=0.01)
    assert best == pytest.approx(
        np.interp(edges[1:] - 0.025, policy.times, policy.servers), abs=0.1
    )


def test_the_multiplier_is_the_price_of_the_constraint():
    low, middle, high = (
        control.maximize_profit(QUEUE, 20, 2, 1, e) for e in (0.0099, 0.01, 0.0101)
    )
    arrivals = 2000 + 20 * (1 - math.cos(20))
    slope = (high.objective - low.objective) / (0.0002 * arrivals)
    assert slope == pytest.approx(middle.multiplier, rel=1e-3)
    assert middle.abandonment_fraction <= 0.01


def test_equal_rates_have_a_closed_form():
    policy = control.maximize_profit(ErlangA(400, 1, 1, initial=400), 5, 4, 1)
    z = stats.norm.isf(0.25)
    revenue, servers = 4 * (400 - 20 * (stats.norm.pdf(z) - z / 4)), 400 + 20 * z
    assert policy.servers == pytest.approx(servers)
    assert policy.service_grade == pytest.approx(z)
    assert policy.delay_probability == pytest.approx(0.25)
    assert policy.objective == pytest.approx(5 * (revenue - servers))
    assert policy.operating_margin == pytest.approx(1 - servers / revenue)


@pytest.mark.parametrize("beta", [0, 0.5, 1, 30])
@pytest.mark.parametrize("size", [0.3, 100])
def test_a_centre_stays_empty_until_someone_arrives(beta, size):
    queue = ErlangA(Steps([0, 2, 6], [0, size, 0]), 1, beta)
    policy = control.maximize_profit(queue, 12, 3, 1, steps=1200)
    early = policy.times <= 2
    assert policy.mean[early] == pytest.approx(0, abs=1e-20)
    assert not policy.servers[early].any()
    assert policy.servers.min() >= 0
    assert 0 <= policy.abandonment_fraction <= 1
    assert -1e-9 <= policy.objective <= (3 - 1) * 4 * size
    assert np.isfinite([policy.shadow_price, policy.service_grade, policy.delay_probability]).all()


def test_an_empty_start_costs_the_shadow_price_of_the_missing_customers():
    empty, one = (control.maximize_profit(QUEUE.replace(initial=n), 20, 2, 1) for n in (0, 1))
    low, high = sorted([empty.shadow_price[0], one.shadow_price[0]])
    assert low < one.objective - empty.objective < high


@pytest.mark.parametrize("revenue", [0, 0.5, 1])
def test_a_centre_that_cannot_cover_its_wage_never_opens(revenue):
    policy = control.maximize_profit(QUEUE, 20, revenue, 1)
    assert not policy.servers.any()
    assert policy.objective == pytest.approx(0, abs=1e-8)
    assert policy.operating_margin is None
    assert policy.multiplier == 0
    assert (policy.delay_probability == 1).all()


def test_a_constraint_is_met_where_the_optimum_jumps():
    # At equal rates nothing is staffed below a multiplier of 0.5, and nearly all above it.
    policy = control.maximize_profit(ErlangA(1e4, 1, 1, initial=1e4), 5, 0.5, 1, 0.4)
    assert policy.multiplier == pytest.approx(0.5, abs=1e-5)
    assert policy.servers == pytest.approx(6000)
    assert policy.objective == pytest.approx(5 * 6000 * (0.5 - 1))


@pytest.mark.parametrize("beta", [0.5, 2])
@pytest.mark.parametrize("limit", [0.5, 0.1, 1e-6])
def test_a_constraint_forces_a_losing_centre_to_open(beta, limit):
    policy = control.maximize_profit(QUEUE.replace(abandonment_rate=beta), 20, 0.5, 1, limit)
    assert policy.abandonment_fraction == pytest.approx(limit, rel=1e-5)
    assert policy.objective < 0


def test_constraints_that_cannot_be_met():
    for queue, limit in [(QUEUE, 0), (QUEUE, 1e-60), (QUEUE.replace(arrival_rate=0), 0.5)]:
        with pytest.raises(ValueError, match="constraint cannot be met"):
            control.maximize_profit(queue, 5, 2, 1, limit, steps=200)
    patient = control.maximize_profit(QUEUE.replace(abandonment_rate=0), 20, 2, 1, 0)
    assert patient.abandonment_fraction == patient.multiplier == 0


def test_failures_to_converge_say_which(monkeypatch):
    huge = ErlangA(Sinusoid(1e4, 2e3), 1, 2, initial=1e4)
    with pytest.raises(RuntimeError, match="multiplier did not converge.*jumps past 0.1"):
        control.maximize_profit(huge, 5, 1, 1, 0.1, steps=1000)
    monkeypatch.setattr(_sweep, "MAX_SWEEPS", 2)
    with pytest.raises(RuntimeError, match="sweeps did not converge"):
        control.maximize_profit(QUEUE, 20, 2, 1)


def test_the_units_of_time_and_money_do_not_matter():
    hours = control.minimize_cost(QUEUE, 20, 1, 4, 1)
    queue = ErlangA(Sinusoid(100 / 3600, 20 / 3600, 1 / 3600), 1 / 3600, 0.5 / 3600, initial=100)
    seconds = control.minimize_cost(queue, 72000, 1e6 / 3600, 4e6 / 3600, 1e6)
    assert seconds.servers == pytest.approx(hours.servers)
    assert seconds.objective == pytest.approx(1e6 * hours.objective)


def test_a_cost_of_abandonment_is_a_cost_of_delay():
    one, other = control.minimize_cost(QUEUE, 20, 1, 4), control.minimize_cost(QUEUE, 20, 1, 1, 6)
    assert one.servers == pytest.approx(other.servers)
    assert one.objective == pytest.approx(other.objective)


@pytest.mark.parametrize("mean", [0, 0.4, 7.5, 100])
@pytest.mark.parametrize("ratio", [0.001, 0.25, 0.9, 1.5])
def test_the_poisson_rule_beats_every_other_level(mean, ratio):
    counts = np.arange(250)
    profit = np.minimum.outer(counts, counts) @ stats.poisson.pmf(counts, mean) - ratio * counts
    assert control.poisson_staffing(mean, ratio) == profit.argmax()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"wage": 0}, ValueError, "servers are free"),
        ({"revenue": math.nan}, ValueError, "revenue"),
        ({"horizon": 0}, ValueError, "horizon"),
        ({"max_abandonment": 5}, ValueError, "fraction from 0 to 1"),
        ({"steps": 0}, ValueError, "steps"),
        ({"queue": 3}, TypeError, "ErlangA"),
        ({"queue": QUEUE.replace(abandonment_rate=math.inf)}, ValueError, "loss queue"),
        ({"queue": QUEUE.replace(abandonment_rate=1e9)}, ValueError, "past the limit"),
    ],
)
def test_bad_input_names_its_cause(change, error, message):
    with pytest.raises(error, match=message):
        control.maximize_profit(**{"queue": QUEUE, "horizon": 5, "revenue": 2, "wage": 1} | change)


def test_the_poisson_rule_needs_a_positive_ratio():
    with pytest.raises(ValueError, match="cost_to_benefit"):
        control.poisson_staffing(100, 0)
