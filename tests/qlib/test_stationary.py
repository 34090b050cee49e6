import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from qlib.stationary import NoSteadyState, erlang_a, erlang_b, erlang_c


def test_reference_values():
    def level(abandonment_rate):
        return erlang_a(100 / 30, 1 / 3, abandonment_rate, 14).service_level(1 / 3)

    assert level(0) == pytest.approx(0.888350019, abs=1e-8)
    assert level(0.2) == pytest.approx(0.916792092, abs=1e-8)
    assert erlang_c(143, 144) == pytest.approx(0.901283301, abs=1e-7)
    assert erlang_a(1000, 1, 0.5, 1000).abandonment_probability == pytest.approx(
        0.0104505, abs=1e-7
    )


@pytest.mark.parametrize("load", [0.999e6, 1e6 - 0.5, 1.3e6])
def test_a_million_servers_against_the_recursion(load):
    blocking = 1.0
    for n in range(1, 10**6 + 1):
        blocking = load * blocking / (n + load * blocking)
    assert erlang_b(load, 10**6) == pytest.approx(blocking, rel=1e-9)
    if load < 1e6:
        delay = blocking / (1 - load / 1e6 * (1 - blocking))
        assert erlang_c(load, 10**6) == pytest.approx(delay, rel=1e-9)


def test_a_million_servers_with_abandonment():
    state = erlang_a(1e6, 1, 1, 10**6)
    assert state.delay_probability == pytest.approx(stats.poisson.sf(10**6 - 1, 1e6), rel=1e-9)
    assert state.service_level(math.inf) == pytest.approx(1 - state.abandonment_probability)
    overloaded = erlang_a(2e6, 1, 0.5, 10**6)
    assert overloaded.abandonment_probability == pytest.approx(0.5)
    assert overloaded.mean_wait == pytest.approx(2 * math.log(2), rel=1e-5)  # the fluid delay


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.1, 0.8), st.sampled_from([0, 0.2, 1, 5]), st.integers(1, 8), st.floats(0, 2))
def test_waits_against_linear_algebra(utilisation, beta, servers, x):
    arrivals, counts = utilisation * servers * (2 if beta else 1), np.arange(150)
    down = np.minimum(counts, servers) + beta * np.maximum(counts - servers, 0)
    generator = np.diag(np.full(149, arrivals), 1) + np.diag(down[1:], -1)
    p = linalg.null_space((generator - np.diag(generator.sum(axis=1))).T)[:, 0]
    p /= p.sum()
    ahead = np.diag(down[servers + 1 :], -1) - np.diag(down[servers:])
    impatient = ahead - beta * np.eye(150 - servers)
    starts = np.linalg.solve(impatient, linalg.expm(impatient * x) - np.eye(150 - servers))[:, 0]

    state = erlang_a(arrivals, 1, beta, servers)
    assert state.mean == pytest.approx(p @ counts, abs=1e-8)
    assert state.law.mean == pytest.approx(p @ counts, abs=1e-8)
    assert state.mean_wait == pytest.approx(p[servers:] @ np.linalg.inv(-ahead).sum(1), abs=1e-8)
    expected = p[:servers].sum() + servers * p[servers:] @ starts
    assert state.service_level(x) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("load", "servers"), [(10, 10), (11, 10), (1, 0)])
def test_an_overloaded_erlang_c_has_no_steady_state(load, servers):
    with pytest.raises(NoSteadyState, match="no steady state"):
        erlang_c(load, servers)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, 1, 0, 3), (0, 0, 0, 1)),
        ((0, 1, 1, 3), (0, 0, 0, 1)),
        ((4, 1, 2, 0), (1, 1, math.inf, 0)),
        ((4, 1, 0, math.inf), (0, 0, 0, 1)),
        ((2, 1, math.inf, 2), (0.4, 0.4, 0.2, 0.6)),
    ],
)
def test_edge_cases(arguments, expected):
    state = erlang_a(*arguments)
    found = state.delay_probability, state.abandonment_probability, state.mean_wait
    assert (*found, state.service_level(1)) == pytest.approx(expected)


def test_an_array_of_servers_is_named():
    with pytest.raises(TypeError, match="servers must be a number"):
        erlang_b(2, np.array([1, 2]))
