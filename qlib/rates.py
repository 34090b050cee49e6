"""Functions of time: the three rates of a queue, and its staffing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Array

__all__ = ["MAX_CHANGES", "Function", "Sinusoid", "Steps", "TimeFunction"]

MAX_CHANGES = 1_000_000
"""The most jumps, or cycles of a sinusoid, that one calculation will follow."""

_PROBES = 2000  # looks at a plain function over a horizon; a briefer feature must be declared


def nudged(t: ArrayLike) -> Any:
    """Return a time a few rounding errors later, so that 0.3 sees the jump at 3 * 0.1."""
    return np.multiply(t, 1 + 1e-15)


class TimeFunction(ABC):
    """A non-negative function of time, smooth between jumps that it can list."""

    @abstractmethod
    def __call__(self, t: ArrayLike) -> Any:
        """Return the value at a time, or the values at an array of times."""

    def jumps_in(self, start: float, end: float) -> Array:
        """Return the times in (start, end] at which the value may jump."""
        return np.empty(0)

    def on(self, start: float, end: float) -> Callable[[float], float]:
        """Return a fast scalar version for an interval with no jump inside.

        A solver looks at the end of its interval, and sometimes beyond. This version
        does not show it the jump that waits there.
        """
        return Constant(self((start + end) / 2))

    def bounds(self, start: float, end: float) -> tuple[float, float]:
        """Return a lower and an upper bound on an interval with no jump inside."""
        value = self.on(start, end)(start)
        return value, value

    def max_step(self, horizon: float) -> float:
        """Return the longest step that a solver bound for time `horizon` may take unchecked."""
        return math.inf


class Constant(float, TimeFunction):
    """A number that can also be called with a time. `ErlangA` makes these from numbers."""

    def __call__(self, t: ArrayLike) -> Any:
        return float(self) if type(t) is float else np.full(np.shape(t), float(self))[()]

    def on(self, start: float, end: float) -> "Constant":
        return self


@dataclass(frozen=True)
class Sinusoid(TimeFunction):
    """The function ``mean + amplitude * sin(frequency * t + phase)``.

    The frequency is in radians per unit of time: a 24-hour cycle has ``2 * pi / 24``.

    Examples
    --------
    >>> print(Sinusoid(100, 20)([0, np.pi / 2]))
    [100. 120.]
    """

    mean: float
    amplitude: float
    frequency: float = 1.0
    phase: float = 0.0

    def __post_init__(self) -> None:
        for name in ("mean", "amplitude", "frequency", "phase"):
            value = _checks.number(getattr(self, name), name, minimum=-math.inf)
            object.__setattr__(self, name, value)

    def __call__(self, t: ArrayLike) -> Any:
        return self.mean + self.amplitude * np.sin(self.frequency * np.asarray(t) + self.phase)

    def jumps_in(self, start: float, end: float) -> Array:
        _refuse_too_many(abs(self.frequency) * (end - start) / math.tau, "cycles of a Sinusoid")
        return np.empty(0)

    def on(self, start: float, end: float) -> Callable[[float], float]:
        mean, amplitude, frequency, phase = self.mean, self.amplitude, self.frequency, self.phase
        return lambda t: mean + amplitude * math.sin(frequency * t + phase)

    def bounds(self, start: float, end: float) -> tuple[float, float]:
        middle, swing = self.on(start, end)((start + end) / 2), abs(self.amplitude)
        reach = swing * abs(self.frequency) * (end - start) / 2  # the sine's slope is at most 1
        return max(self.mean - swing, middle - reach), min(self.mean + swing, middle + reach)

    def max_step(self, horizon: float) -> float:
        return 1 / abs(self.frequency) if self.frequency else math.inf


@dataclass(frozen=True, eq=False, init=False)
class Steps(TimeFunction):
    """A right-continuous step function: ``values[i]`` holds from ``starts[i]`` on.

    Parameters
    ----------
    starts
        Increasing times, the first of them 0.
    values
        One value for each start. The last holds for ever, unless there is a period.
    period
        If given, the pattern repeats after this time.

    Examples
    --------
    >>> shifts = Steps([0, 8, 16], [90, 110, 100], period=24)
    >>> print(shifts([7.9, 8, 25]), shifts.integral(24))
    [ 90. 110.  90.] 2400.0
    """

    starts: Array
    values: Array
    period: float | None

    def __init__(self, starts: ArrayLike, values: ArrayLike, period: float | None = None) -> None:
        times = _checks.sorted_times(starts, "starts", strict=True)
        levels = np.atleast_1d(_checks.numbers(values, "values", minimum=-math.inf, infinite=True))
        if times[0] != 0:
            raise ValueError(f"starts must begin at time 0, not at {times[0]:g}")
        if levels.shape != times.shape:
            raise ValueError(f"values has {levels.size} entries, but starts has {times.size}")
        if period is not None and _checks.positive(period, "period") <= times[-1]:
            raise ValueError(f"period must exceed the last start, {times[-1]:g}, not be {period:g}")
        times.flags.writeable = levels.flags.writeable = False
        object.__setattr__(self, "starts", times)
        object.__setattr__(self, "values", levels)
        object.__setattr__(self, "period", None if period is None else float(period))

    def _key(self) -> tuple[object, ...]:
        return tuple(self.starts), tuple(self.values), self.period

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Steps) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __call__(self, t: ArrayLike) -> Any:
        t = nudged(t) if self.period is None else nudged(t) % self.period
        return self.values[np.maximum(np.searchsorted(self.starts, t, side="right") - 1, 0)]

    def jumps_in(self, start: float, end: float) -> Array:
        times = self.starts[self.values != np.roll(self.values, 1)]
        if self.period is not None and times.size:
            _refuse_too_many(times.size * (end - start) / self.period, "jumps of a periodic Steps")
            cycles = np.arange(start // self.period, end // self.period + 2)
            times = (self.period * cycles[:, None] + times).ravel()
        return np.minimum(times[(times > start) & (times <= nudged(end))], end)

    def integral(self, end: float) -> float:
        """Return the integral from 0 to `end`: for a staffing plan, the server-hours."""
        jumps = self.jumps_in(0.0, end := _checks.number(end, "end"))
        # A value that starts a rounding error before the end does not count: it may be infinite.
        edges = np.unique([0.0, *jumps[nudged(jumps) < end], end])
        return float(np.diff(edges) @ self((edges[:-1] + edges[1:]) / 2))


@dataclass(frozen=True)
class Function(TimeFunction):
    """Any function of time, together with the times of its jumps.

    `ErlangA` accepts a plain function, and looks at it at least 2,000 times over the
    horizon. Wrap it in `Function` to declare its jumps, and the two ends of any burst
    briefer than that: no solver steps over a declared time.

    Parameters
    ----------
    function
        Takes one time and returns one number, which only the staffing's may make infinite.
        The simulator is much faster if it also takes an array.
    jumps
        Increasing times at which the function jumps or a burst begins or ends.
    name
        What error messages call the function.

    Examples
    --------
    >>> rush = Function(lambda t: 500 if 3 <= t < 3.001 else 1, jumps=[3, 3.001])
    >>> print(rush([2, 3]))
    [  1. 500.]
    """

    function: Callable[[Any], Any]
    jumps: Any = ()
    name: str = field(default="function", compare=False)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"{self.name} must be a function of time, not {self.function!r}")
        declared = _checks.sorted_times(self.jumps, "jumps") if np.size(self.jumps) else ()
        object.__setattr__(self, "jumps", tuple(map(float, declared)))

    @property
    def _infinite(self) -> bool:
        return self.name == "servers"

    def _label(self, t: float) -> str:
        return f"{self.name} at time {round(t, 100):g}"  # the instant after 0 reads as 0

    def _at(self, t: float) -> float:
        value = self.function(t)
        if (isinstance(value, float) or type(value) is int) and 0 <= value < math.inf:
            return float(value)
        return _checks.number(value, self._label(t), infinite=self._infinite)

    def __call__(self, t: ArrayLike) -> Any:
        times = np.asarray(t, dtype=float)
        if times.size > 1:
            try:
                values = _checks.numbers(self.function(times), self.name, infinite=self._infinite)
                if values.shape == times.shape:
                    return values
            except (TypeError, ValueError, AttributeError, IndexError):
                pass  # It takes one time at a time, or it has a bad value: the loop will tell.
        return np.reshape([self._at(s) for s in times.ravel().tolist()], times.shape)[()]

    def jumps_in(self, start: float, end: float) -> Array:
        return np.unique([t for t in self.jumps if start < t <= end])

    def on(self, start: float, end: float) -> Callable[[float], float]:
        first, last = math.nextafter(start, end), math.nextafter(end, start)
        return lambda t: self._at(min(max(t, first), last))

    def bounds(self, start: float, end: float) -> tuple[float, float]:
        """Return 0, and a guess from samples that the simulator checks as it goes."""
        inside = np.linspace(math.nextafter(start, end), math.nextafter(end, start), 33)
        values = self(inside)
        return 0.0, float(values.max() + np.abs(np.diff(values)).max())

    def max_step(self, horizon: float) -> float:
        return horizon / _PROBES if horizon else math.inf

    def as_steps(self, horizon: float) -> Steps:
        """Return the `Steps` that a whole-valued function follows up to `horizon`.

        Jumps that were not declared are found by bisection, to the last bit.
        """
        declared = self.jumps_in(0.0, horizon)
        beside = np.nextafter(declared[declared < horizon], math.inf)
        grid = np.unique(np.concatenate([np.linspace(0, horizon, _PROBES + 1), declared, beside]))

        def level(t: float) -> float:
            value = self._at(t)
            return value if value == math.inf else _checks.whole(value, self._label(t))

        starts, values, seen = [0.0], [level(0.0)], self(grid)
        for i in np.flatnonzero(seen[1:] != seen[:-1]):
            low, probe = grid[i : i + 2].tolist()
            while level(probe) != values[-1]:
                high = probe
                while low < (middle := (low + high) / 2) < high:
                    low, high = (middle, high) if level(middle) == values[-1] else (low, middle)
                starts.append(low := high)
                values.append(level(high))
        return Steps(starts, values)


RateLike = float | TimeFunction | Callable[[Any], Any]


def as_time_function(value: RateLike, name: str, *, infinite: bool = False) -> TimeFunction:
    """Check a rate as a user gave it, and return it as a `TimeFunction`."""
    if isinstance(value, Function):
        return replace(value, name=name)
    if isinstance(value, Steps):
        _checks.numbers(value.values, name, infinite=infinite)
    if isinstance(value, Sinusoid) and abs(value.amplitude) > value.mean:
        raise ValueError(f"{name} goes negative: the amplitude of {value} exceeds its mean")
    if isinstance(value, TimeFunction) and not isinstance(value, Constant):
        return value
    if isinstance(value, float) or not callable(value):
        return Constant(_checks.number(value, name, infinite=infinite))
    return Function(value, name=name)


def _refuse_too_many(count: float, what: str) -> None:
    if count > MAX_CHANGES:
        raise ValueError(
            f"times span {count:.3g} {what}, past the limit of {MAX_CHANGES:,}. Shorten the "
            "horizon (a periodic queue soon repeats itself), or use the average rate."
        )
