"""How a plan performs, under the exact time-varying model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qlib import waiting
from qlib._checks import Array
from qlib.laws import Tabulated
from qlib.planning._day import Day, Target, check_agents, check_problem, excerpt

MAX_BACKLOG = 20_000
"""The longest line that `evaluate` will follow."""

_BLOCK = 4  # intervals solved at once: few enough that memory does not grow with the day


@dataclass(frozen=True, eq=False)
class Performance:
    """A plan and what it achieves, with an entry for each interval.

    An interval with no calls has a service level of 1, and no abandonment or wait.

    Attributes
    ----------
    agents
        The plan.
    service_level
        The share of the interval's callers who start service within the threshold.
    abandonment
        The share who hang up before they are first answered.
    mean_wait
        Their mean virtual wait. If the last interval has no agents, those left in line are
        never answered, and their wait is counted up to closing.
    occupancy
        The share of the agents' time that goes on calls, and 0 if there are no agents.
    meets_target
        Whether both the service level and the occupancy are as the target asks.
    """

    agents: Array
    service_level: Array
    abandonment: Array
    mean_wait: Array
    occupancy: Array
    meets_target: Array


def evaluate(day: Day, agents: ArrayLike, target: Target) -> Performance:
    """Judge a plan exactly: the backlog carries over, and a wait sees each change of staffing.

    When the level falls, calls that lose their agent go back to the head of the line.

    Examples
    --------
    >>> day = Day([42, 57, 88], lengths=1800, handle_time=180, patience=390)
    >>> performance = evaluate(day, [6, 8, 10], Target(0.8, 20))
    >>> print(performance.service_level.round(2), performance.meets_target)
    [0.84 0.84 0.71] [ True  True False]
    """
    check_problem(day, target)
    levels = check_agents(day, agents)
    _refuse_long_backlog(day, levels)
    services = np.cumsum(levels * day.lengths) / day.handle_time
    law, blocks = Tabulated([1.0]), []
    for first in range(0, levels.size, _BLOCK):
        end = min(first + _BLOCK, levels.size)
        # Staffing matters only until everyone who could be in line has surely been served.
        ample = 2 * (law.counts.max() + day.calls[first:end].sum()) + 400
        horizon = int(np.searchsorted(services, services[end - 1] + ample)) + 1
        queue = excerpt(day, first, end - first, law, levels[first:horizon])
        edges = np.concatenate([[0.0], np.cumsum(day.lengths[first:end])])
        block = waiting.intervals(queue, edges, target.threshold)
        wait = block.mean_wait
        if np.isinf(wait).any():
            # Endless servers at closing stop every clock that is still running.
            ended = excerpt(day, first, end - first, law, [*levels[first:], math.inf])
            wait = waiting.intervals(ended, edges, target.threshold).mean_wait
        blocks.append([block.service_level, block.abandonment_probability, wait, block.mean_busy])
        law = block.law[-1]
    service_level, abandonment, mean_wait, busy = np.concatenate(blocks, axis=1)
    occupancy = np.minimum(busy / np.maximum(levels, 1), 1.0)
    met = (service_level >= target.service_level) & (occupancy <= target.max_occupancy)
    return Performance(levels, service_level, abandonment, mean_wait, occupancy, met)


def _refuse_long_backlog(day: Day, levels: Array) -> None:
    """Follow the fluid line, which costs nothing, to see whether the exact one is in reach."""
    line = 0.0
    surpluses = day.calls - levels * day.lengths / day.handle_time
    for i, (surplus, length) in enumerate(zip(surpluses, day.lengths, strict=True)):
        decay = length / day.patience
        remaining = -math.expm1(-decay) / decay if decay else 1.0
        line = max(line * math.exp(-decay) + surplus * remaining, 0.0)
        if line > MAX_BACKLOG + levels[i]:
            raise ValueError(
                f"with these agents about {line:,.0f} callers are in line after interval {i + 1}, "
                f"past the limit of {MAX_BACKLOG:,}. Add agents, or let callers abandon."
            )
