"""The planner's problem: a day's demand, and a target."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Array
from qlib.laws import Tabulated
from qlib.model import ErlangA
from qlib.rates import Steps

MAX_CALLS = 100_000
"""The most calls in one interval."""

MAX_LOAD = 10_000
"""The highest load in one interval: its arrival rate times the handle time."""


@dataclass(frozen=True, eq=False, init=False)
class Day:
    """The demand on a centre from opening to closing, which may be weeks apart.

    The centre opens empty. Calls arrive as a Poisson process, at a constant rate within each
    interval. After closing no more arrive, and the last interval's agents stay until the line
    is empty. All times are in one unit, whichever you like.

    Parameters
    ----------
    calls
        The expected number of calls in each interval.
    lengths
        The length of the intervals: one number, or one for each.
    handle_time
        The mean of the exponential service time.
    patience
        The mean of the exponential time for which a caller will wait.

    Examples
    --------
    >>> day = Day([42, 57, 88], lengths=1800, handle_time=180, patience=390)
    >>> print(day.edges, day.load)
    [   0. 1800. 3600. 5400.] [4.2 5.7 8.8]
    """

    calls: Array
    lengths: Array
    handle_time: float
    patience: float

    def __init__(
        self, calls: ArrayLike, lengths: ArrayLike, handle_time: float, patience: float = math.inf
    ) -> None:
        counts = np.atleast_1d(_checks.numbers(calls, "calls"))
        spans = _checks.numbers(lengths, "lengths")
        if counts.ndim > 1 or counts.size == 0:
            raise ValueError("calls must be a flat list, with a number for each interval")
        if spans.shape not in ((), counts.shape):
            raise ValueError(f"lengths has {spans.size} entries, but calls has {counts.size}")
        _checks.positive(spans.min(), "lengths")
        if _checks.number(patience, "patience", infinite=True) == 0:
            raise ValueError("patience must be positive, not 0")
        counts.flags.writeable = False
        object.__setattr__(self, "calls", counts)
        object.__setattr__(self, "lengths", np.broadcast_to(spans, counts.shape))
        object.__setattr__(self, "handle_time", _checks.positive(handle_time, "handle_time"))
        object.__setattr__(self, "patience", float(patience))
        if counts.max() > MAX_CALLS or self.load.max() > MAX_LOAD:
            raise ValueError(
                f"the peak has {counts.max():,.6g} calls and work for {self.load.max():,.6g} "
                f"agents, but the limits are {MAX_CALLS:,} calls an interval and {MAX_LOAD:,} "
                "agents. Check the counts and the handle time."
            )

    @property
    def edges(self) -> Array:
        """The times at which intervals begin and end, from 0 at opening."""
        return np.concatenate([[0.0], np.cumsum(self.lengths)])

    @property
    def load(self) -> Array:
        """Each interval's arrival rate times the handle time, in erlangs."""
        return self.calls * self.handle_time / self.lengths

    def queue(self, agents: ArrayLike) -> ErlangA:
        """Return the day as a queue, for `solve`, `simulate` or `qlib.waiting`."""
        arrivals = Steps(self.edges, [*self.calls / self.lengths, 0.0])
        servers = Steps(self.edges[:-1], check_agents(self, agents))
        return ErlangA(arrivals, 1 / self.handle_time, 1 / self.patience, servers)


@dataclass(frozen=True)
class Target:
    """What every interval must achieve.

    Attributes
    ----------
    service_level
        The share of its arrivals who must start service within `threshold`.
    threshold
        In the day's unit of time.
    max_occupancy
        The greatest share of their time that its agents may spend on calls.
    """

    service_level: float
    threshold: float
    max_occupancy: float = 1.0

    def __post_init__(self) -> None:
        if _checks.positive(self.service_level, "service_level") > 0.9999:
            raise ValueError(f"service_level must be at most 0.9999, not {self.service_level:g}")
        _checks.number(self.threshold, "threshold")
        if not 0.05 <= _checks.number(self.max_occupancy, "max_occupancy") <= 1:
            raise ValueError(f"max_occupancy must be from 0.05 to 1, not {self.max_occupancy:g}")


def check_problem(day: Day, target: Target) -> None:
    """Raise a `TypeError` unless the arguments are what they claim to be."""
    for name, value, kind in (("day", day, Day), ("target", target, Target)):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be a planning.{kind.__name__}, not {value!r}")


def check_agents(day: Day, agents: ArrayLike) -> Array:
    """Return a whole number of agents for each of the day's intervals."""
    levels = np.atleast_1d(_checks.numbers(agents, "agents"))
    if levels.shape != day.calls.shape:
        raise ValueError(f"agents has {levels.size} entries, but calls has {day.calls.size}")
    if np.any(wrong := (levels != np.floor(levels)) | (levels > 1e6)):
        raise ValueError(f"agents must be whole and at most a million, not {levels[wrong][0]:g}")
    return levels.astype(np.int64)


def excerpt(day: Day, first: int, count: int, law: Tabulated, levels: ArrayLike) -> ErlangA:
    """Return the queue of `count` intervals from `first`, with the clock set to 0 and Q to `law`.

    `levels` begins at interval `first` and runs as far ahead as any wait of interest can.
    """
    servers = np.asarray(levels, dtype=float)
    starts = np.concatenate([[0.0], np.cumsum(day.lengths[first : first + servers.size - 1])])
    rates = day.calls[first : first + count] / day.lengths[first : first + count]
    return ErlangA(
        Steps(starts[:count], rates),
        1 / day.handle_time,
        1 / day.patience,
        Steps(starts, servers),
        law,
    )
