"""The staffing and rates that an arrival will meet, as far ahead as a wait can reach."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from qlib._checks import Array
from qlib.model import ErlangA
from qlib.rates import Constant, Steps, TimeFunction, nudged
from qlib.waiting._stretch import Stretch

MAX_STRETCHES = 100_000
"""The most changes of staffing or rates that one wait is followed through."""

_DOUBLINGS = 30  # staffing given as a plain function is taken to be settled this far out


def enough_services(ahead: int) -> float:
    """Return a mean number of services that clears `ahead` customers, but for a chance of 1e-20."""
    return ahead + 10 * math.sqrt(ahead) + 50


def check_rates(queue: ErlangA) -> ErlangA:
    """Return the queue without its arrivals, which cannot delay one who is already there."""
    for name in ("service_rate", "abandonment_rate"):
        if not isinstance(getattr(queue, name), Constant | Steps):
            raise ValueError(
                f"exact waits need a {name} that is a number or a Steps, not one that moves "
                "continuously. Approximate it by Steps, or use waiting.simulate."
            )
    return queue.replace(arrival_rate=0.0)


def _settles_at(rate: TimeFunction) -> float:
    """Return a time after which a rate is known never to change."""
    if isinstance(rate, Steps) and (rate.period is None or np.all(rate.values == rate.values[0])):
        return float(rate.starts[-1])
    return 0.0 if isinstance(rate, Constant) else math.inf


def closing_time(queue: ErlangA) -> float:
    """Return a time after which nobody is ever served, or infinity if none is known."""
    settled = ((rate, _settles_at(rate)) for rate in (queue.servers, queue.service_rate))
    return min((t for rate, t in settled if t < math.inf and rate(t) == 0), default=math.inf)


def _windows(queue: ErlangA, start: float, end: float) -> Iterator[list[Stretch]]:
    """Yield the stretches of [start, end] and then of ever longer windows, until all is settled."""
    settled = [_settles_at(r) for r in (queue.servers, queue.service_rate, queue.abandonment_rate)]
    if (closed := closing_time(queue)) < math.inf:
        settled = [t for t in (closed, *settled) if t < math.inf]
    rate = float(queue.service_rate(end))
    step = 1 / rate if rate else 1.0
    for _ in range(_DOUBLINGS):
        yield [
            Stretch(
                p.start,
                p.end,
                p.servers(p.start),
                p.service_rate(p.start),
                p.abandonment_rate(p.start),
            )
            for p in queue.with_whole_servers(end).pieces(start, end)
        ]
        if end >= max(settled):
            return
        start, end, step = end, end + step, 2 * step
        if max(settled) < math.inf and step > 1e6:
            end = max(end, *settled)


def schedule(
    queue: ErlangA, times: Array, deadline: float, ahead: float = math.inf
) -> list[Stretch]:
    """Return the stretches from the first of `times` on. The last is taken to hold for ever.

    They run to `deadline`, or until `ahead` customers at the last of `times` have surely gone.
    """
    queue, last = check_rates(queue), float(times.max())
    needed = enough_services(int(ahead)) if ahead < math.inf else math.inf
    stretches: list[Stretch] = []
    for window in _windows(queue, float(times.min()), last):
        for stretch in window:
            if stretches and _same_rates(stretches[-1], stretch):
                stretches[-1] = dataclasses.replace(stretches[-1], end=stretch.end)
            else:
                stretches.append(stretch)
            if stretch.end > max(stretch.start, last):
                needed -= stretch.capacity * (stretch.end - stretch.start)
            if needed <= 0 or stretch.start > nudged(deadline):
                return _for_ever(stretches)
        if len(stretches) > MAX_STRETCHES + np.searchsorted([s.start for s in stretches], last):
            raise ValueError(
                f"a wait can span more than {MAX_STRETCHES:,} changes of staffing or rates, "
                "the limit. Use the average staffing."
            )
    beta = queue.abandonment_rate
    if isinstance(beta, Steps) and beta.period and stretches[-1].capacity == 0:
        # Closed for good, with patience that cycles: follow it to the deadline, if there is one.
        end = stretches[-1].end
        if deadline < math.inf:
            rest = next(_windows(queue, end, max(end, deadline)))
        else:
            rest = [Stretch(end, end, stretches[-1].servers, 0.0, float(beta.values.max()))]
        stretches += rest
    return _for_ever(stretches)


def _same_rates(one: Stretch, other: Stretch) -> bool:
    return (
        one.servers == other.servers
        and one.service_rate == other.service_rate
        and one.abandonment_rate == other.abandonment_rate
    )


def _for_ever(stretches: list[Stretch]) -> list[Stretch]:
    return [*stretches[:-1], dataclasses.replace(stretches[-1], end=math.inf)]


def locate(stretches: list[Stretch], times: Array) -> Array:
    """Return the index of the stretch that holds each time."""
    return np.searchsorted([s.start for s in stretches], nudged(times), side="right") - 1


def stranded_from(queue: ErlangA, times: Array, ahead: int) -> Array:
    """Return, for each time, the fewest found that leave a chance of never being served."""
    unknown = not isinstance(queue.servers, Constant | Steps)
    if closing_time(queue) == math.inf and not unknown:
        return np.full(times.shape, math.inf)
    stretches = schedule(queue, times, math.inf, ahead if unknown else math.inf)
    fewest = [math.inf if stretches[-1].capacity else 0.0]
    for stretch in reversed(stretches):
        overtaken = stretch.is_loss and fewest[-1] > stretch.servers
        fewest.append(math.inf if overtaken else max(fewest[-1], stretch.servers))
    return np.array(fewest[:0:-1])[locate(stretches, times)]
