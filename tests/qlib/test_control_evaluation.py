"""Rounding an optimal plan, and judging it under the exact law."""

import math

import numpy as np
import pytest
from scipy import linalg

from qlib import ErlangA, Sinusoid, Steps, control, laws

WAVE = Sinusoid(100, 20)
QUEUE = ErlangA(WAVE, 1, 0.5, initial=100)


def test_rounding_takes_the_average_over_each_period():
    policy = control.maximize_profit(ErlangA(400, 1, 1, initial=200), 4, 2, 1)
    averages = [400 - 200 * (1 - math.exp(-1)), 400 - 200 * (math.exp(-1) - math.exp(-4)) / 3]
    assert policy.rounded([0, 1, 4]) == Steps([0, 1], np.rint(averages))
    assert policy.rounded([0, 1, 4], up=True) == Steps([0, 1], np.ceil(averages))
    assert policy.rounded(4).starts.tolist() == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="from 0 to the horizon"):
        policy.rounded([0, 1, 3])


@pytest.mark.parametrize("prices", [(3, 0, 0), (0, 2, 1.5)])
def test_evaluation_against_a_matrix_exponential(prices):
    revenue, delay_cost, abandonment_cost = prices
    queue = ErlangA(Steps([0, 2], [8, 14]), 1.2, 0.5, initial=3)
    if revenue:
        policy = control.maximize_profit(queue, 4, revenue, 1)
    else:
        policy = control.minimize_cost(queue, 4, 1, delay_cost, abandonment_cost)
    staffing, n = policy.rounded(4), np.arange(80)
    law, totals = 1.0 * (n == 3), np.zeros(3)
    for t, c in enumerate(staffing.values):
        busy, waiting = np.minimum(n, c), np.maximum(n - c, 0)
        moves = np.diag([queue.arrival_rate(t)] * 79, 1) + np.diag(
            (1.2 * busy + waiting / 2)[1:], -1
        )
        generator = np.zeros((83, 83))
        generator[:80] = np.c_[moves - np.diag(moves.sum(1)), busy, waiting, n >= c]
        law, gained = np.split(law @ linalg.expm(generator)[:80], [80])
        totals += gained
    busy, waiting, delayed = totals
    objective = revenue * 1.2 * busy - (delay_cost + abandonment_cost / 2) * waiting
    truth = control.evaluate(policy, staffing)
    assert truth.objective == pytest.approx(objective - staffing.values.sum(), rel=1e-6)
    assert truth.abandonment_fraction == pytest.approx(waiting / 2 / 44, rel=1e-6)
    assert truth.mean_delay_probability == pytest.approx(delayed / 4, rel=1e-5)
    assert truth.objective + truth.objective_error == pytest.approx(policy.objective)
    assert truth.abandonment_error == policy.abandonment_fraction - truth.abandonment_fraction


def test_the_promise_is_nearly_kept_when_the_law_is_poisson():
    queue = ErlangA(WAVE, 1, 1, initial=laws.Poisson(100))
    truth = control.evaluate(control.maximize_profit(queue, 10, 2, 1))
    assert truth.objective == pytest.approx(truth.promised_objective, rel=1e-3)


def test_bad_input_names_its_cause():
    policy = control.maximize_profit(QUEUE, 1, 2, 1, steps=50)
    for servers, message in [(99.5, "whole"), (math.inf, "finite")]:
        with pytest.raises(ValueError, match=message):
            control.evaluate(policy, servers)
    with pytest.raises(TypeError, match="plan must be"):
        control.evaluate(QUEUE)
