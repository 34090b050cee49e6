"""A lean plan under the exact time-varying model.

An interval's service level depends on three things: the law of Q when it begins, its own
level, and the levels that a wait begun in it can reach within the threshold. A first pass
goes forward in time, and gives each interval the least that meets the target. A second takes
away any agent who can be spared, until none can.
"""

from collections.abc import Callable

import numpy as np

from qlib import waiting
from qlib._checks import Array
from qlib.exact import transient_law
from qlib.laws import Tabulated
from qlib.planning._day import Day, Target, check_problem, excerpt
from qlib.planning._rules import least, steady_plan

MAX_REACH = 12
"""The most later intervals that a wait within the threshold may reach."""

_MARGIN = 1e-6  # above the solver's error, so that a second evaluation never finds a miss
_FORGOTTEN = 1e-7  # laws this close in total variation give service levels at least as close


class _Interval:
    """One interval and the law of Q at its start, with all that has been worked out from them."""

    def __init__(self, day: Day, target: Target, index: int, law: Tabulated) -> None:
        self.day, self.target, self.index, self.law = day, target, index, law
        self._verdicts: dict[tuple[int, ...], bool] = {}
        self._successors: dict[int, _Interval] = {}

    def meets(self, levels: tuple[int, ...]) -> bool:
        """Whether the interval meets the target, given its level and those within reach."""
        if len(levels) == 2:
            # More agents in the next interval can only shorten a wait that crosses into it.
            for (own, following), met in self._verdicts.items():
                if own == levels[0] and (levels[1] >= following) == met:
                    return met
        if levels not in self._verdicts:
            self._verdicts[levels] = self._judge(levels)
        return self._verdicts[levels]

    def _judge(self, levels: tuple[int, ...]) -> bool:
        day, target = self.day, self.target
        queue = excerpt(day, self.index, 1, self.law, levels)
        edges = [0.0, day.lengths[self.index]]
        if target.max_occupancy == 1:
            share = waiting.service_level(queue, edges, target.threshold)[0]
        else:
            outcome = waiting.intervals(queue, edges, target.threshold)
            if outcome.mean_busy[0] > (target.max_occupancy - _MARGIN) * levels[0]:
                return False
            share = outcome.service_level[0]
        return bool(share >= target.service_level + _MARGIN)

    def successor(self, level: int) -> "_Interval":
        """Return the next interval, as this one leaves it when it has `level` agents."""
        if level not in self._successors:
            queue = excerpt(self.day, self.index, 1, self.law, [level])
            law = transient_law(queue, self.day.lengths[[self.index]])[0][0]
            self._successors[level] = _Interval(self.day, self.target, self.index + 1, law)
        return self._successors[level]

    def resembles(self, other: "_Interval") -> bool:
        """Whether the two laws are so close that nothing later can tell them apart."""
        shared = np.minimum(self.law.pmf, other.law.probability(self.law.counts)).sum()
        return bool(1 - shared < _FORGOTTEN)


class _Search:
    """A plan under revision, and the state in which each interval begins under it."""

    def __init__(self, day: Day, target: Target) -> None:
        edges, count = day.edges, day.calls.size
        reached = np.searchsorted(edges, edges[1:] + target.threshold, side="left")
        self.ends = np.clip(reached, np.arange(count) + 1, count)  # one past the last in reach
        if np.max(self.ends - np.arange(count)) > MAX_REACH + 1:
            raise ValueError(
                f"the threshold spans more than {MAX_REACH} intervals, the limit. "
                "Use longer intervals."
            )
        self.levels: list[int] = steady_plan(day, target, "mol").tolist()
        self.intervals = [_Interval(day, target, 0, Tabulated([1.0]))]

    def meets(self, interval: _Interval) -> bool:
        return interval.meets(tuple(self.levels[interval.index : self.ends[interval.index]]))

    def suffices(self, i: int, level: int) -> bool:
        """Set interval i to `level`, and check it and those whose waits can reach it."""
        self.levels[i] = level
        earliest = int(np.searchsorted(self.ends, i, side="right"))
        return all(map(self.meets, reversed(self.intervals[earliest : i + 1])))

    def settle(self, i: int) -> None:
        """Give interval i the least that suffices, while later ones keep their first guesses."""
        self.levels[i] = least(lambda level: self.suffices(i, level), self.levels[i])
        if i + 1 < len(self.levels):
            self.intervals.append(self.intervals[i].successor(self.levels[i]))

    def spare(self, i: int) -> bool:
        """Take an agent from interval i, unless some interval would then miss the target."""
        level = self.levels[i]
        if level > 0 and self.suffices(i, level - 1) and self._later_ones_cope(i):
            return True
        self.levels[i] = level
        return False

    def _later_ones_cope(self, i: int) -> bool:
        """Follow a change to interval i until the queue forgets it, and adopt it if none misses."""
        changed = [self.intervals[i]]
        for j in range(i + 1, len(self.levels)):
            interval = changed[-1].successor(self.levels[j - 1])
            if interval.resembles(self.intervals[j]):
                break
            if not self.meets(interval):
                return False
            changed.append(interval)
        self.intervals[i : i + len(changed)] = changed
        return True


def lean_plan(day: Day, target: Target, *, progress: Callable[[], object] | None = None) -> Array:
    """Return agents for each interval, such that every interval meets the target exactly.

    The plan is lean: take one agent from any interval, and some interval misses. That is a
    local guarantee, and a plan with slightly fewer agents in all may exist. Time and memory
    are proportional to the number of intervals.

    Parameters
    ----------
    day, target
        The demand, and what each interval must achieve.
    progress
        Called once for each interval, as the first pass leaves it.

    Examples
    --------
    >>> day = Day([42, 57, 88], lengths=1800, handle_time=180, patience=390)
    >>> print(lean_plan(day, Target(0.8, 20)))
    [ 6  8 11]
    """
    check_problem(day, target)
    search = _Search(day, target)
    intervals = range(day.calls.size)
    for i in intervals:
        search.settle(i)
        if progress is not None:
            progress()
    # Sparing an agent can make another spare, so go round until nothing changes. Later rounds
    # are cheap: only the intervals near a change have anything new to work out.
    while sum(search.spare(i) for i in intervals):
        pass
    return np.array(search.levels)
