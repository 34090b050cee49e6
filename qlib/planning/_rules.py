"""The planner's usual tools: steady-state formulas for each interval, and shrinkage."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from qlib import _checks
from qlib._checks import Array
from qlib.planning._day import Day, Target, check_problem
from qlib.stationary import erlang_a

_RULES = ("erlang-c", "erlang-a", "mol")


def least(suffices: Callable[[int], bool], guess: int) -> int:
    """Return a level that suffices while the one below does not, searching out from `guess`."""
    low, high, step = guess - 1, guess, 1
    while not suffices(high):
        if high > 10**7:
            raise ValueError("no number of agents meets the target")
        low, high, step = high, high + step, 2 * step
    while high <= guess and low >= 0 and suffices(low):
        low, high, step = max(low - step, -1), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def steady_plan(day: Day, target: Target, rule: str = "erlang-c") -> Array:
    """Staff each interval on its own, as if it had lasted for ever.

    Parameters
    ----------
    day, target
        The demand, and what each interval should achieve.
    rule
        "erlang-c" ignores the callers' patience, and "erlang-a" uses it. "mol" is
        Erlang A at the modified offered load: the interval's mean number in service, if nobody
        ever had to wait. Each gives no agents to an interval with no calls.

    Examples
    --------
    >>> print(steady_plan(Day([100], 1800, handle_time=180), Target(0.8, 20)))
    [14]
    """
    check_problem(day, target)
    _checks.choice(rule, "rule", _RULES)
    loads = _mean_offered_load(day) if rule == "mol" else day.load
    patience = math.inf if rule == "erlang-c" else day.patience
    # In units of the handle time, the arrival rate is the load.
    impatience, threshold = day.handle_time / patience, target.threshold / day.handle_time

    def level(load: float) -> int:
        def suffices(agents: int) -> bool:
            # Occupancy is at most 1, so fewer agents than this cannot answer enough calls.
            if agents < target.service_level * load or (impatience < 1e-6 and agents <= load):
                return False
            state = erlang_a(load, 1.0, impatience, agents)
            busy = load * (1 - state.abandonment_probability)
            calm = busy <= target.max_occupancy * agents * (1 + 1e-12)
            return calm and bool(state.service_level(threshold) >= target.service_level)

        return least(suffices, math.ceil(load / target.max_occupancy))

    return np.array([level(load) if load else 0 for load in np.where(day.calls > 0, loads, 0.0)])


def _mean_offered_load(day: Day) -> Array:
    """Average m(t) over each interval, in which it relaxes exponentially towards the load."""
    means, present = [], 0.0
    for load, services in zip(day.load, day.lengths / day.handle_time, strict=True):
        change = (load - present) * -math.expm1(-services)
        means.append(max(load - change / services, 1e-300))
        present += change
    return np.array(means)


def rostered(agents: int, shrinkage: float | Fraction) -> int:
    """Return how many to roster so that `agents` remain when a share `shrinkage` is away.

    The arithmetic is exact, on the decimal that was written. In floating point 21 / (1 - 0.3)
    is a shade over 30, and rounding up would hire one person too many.

    Examples
    --------
    >>> rostered(21, 0.3), rostered(14, 0.3), rostered(15, 0.3)
    (30, 20, 22)
    """
    if _checks.number(shrinkage, "shrinkage") >= 1:
        raise ValueError(f"shrinkage must be a share below 1, not {float(shrinkage):g}")
    return math.ceil(_checks.whole(agents, "agents") / (1 - Fraction(str(shrinkage))))
