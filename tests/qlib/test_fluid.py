import math

import numpy as np
import pytest

from qlib import ErlangA, Sinusoid, solve


def test_an_overloaded_queue_follows_the_closed_form():
    times = np.linspace(0, 5, 11)
    result = solve(ErlangA(30, 1, 0.5, 10, initial=50), times, "fluid")
    np.testing.assert_allclose(result.mean, 50)
    np.testing.assert_allclose(result.variance, 60 * -np.expm1(-times), rtol=1e-7)


def test_the_scaled_exact_law_converges_to_the_limits():
    errors = []
    for scale in 10, 100, 1000:
        queue = ErlangA(Sinusoid(1.5 * scale, scale), 1, 0.5, scale)
        exact, fluid = solve(queue, [3]), solve(queue, [3], "fluid")
        errors.append(np.abs([fluid.mean / exact.mean - 1, fluid.variance / exact.variance - 1]))
    assert np.all(np.diff(errors, axis=0) < 0)
    assert np.max(errors[-1]) < 0.005


def test_a_queue_that_sits_at_critical_load_is_solved():
    for initial in 0, 100, 150:
        result = solve(ErlangA(100, 1, 0.5, 100, initial), [200], "fluid")
        assert result.mean[0] == pytest.approx(100)
        assert 100 - 1e-3 < result.variance[0] < 200 + 1e-3


def test_the_loss_queue_is_sent_to_the_exact_solver():
    with pytest.raises(ValueError, match="method='exact'"):
        solve(ErlangA(5, 1, math.inf, 4), [1], "fluid")
