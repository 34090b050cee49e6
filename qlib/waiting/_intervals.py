"""What the arrivals of each interval experience, on average."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Array
from qlib.exact import transient_law
from qlib.laws import Tabulated
from qlib.model import ErlangA, check_queue
from qlib.waiting import _chain
from qlib.waiting._measures import may_be_stranded
from qlib.waiting._schedule import check_rates
from qlib.waiting._tables import Table, averaged

_NODES, _WEIGHTS = legendre.leggauss(8)
# The two highest Legendre coefficients of the interpolant show whether a panel is resolved.
_ROUGHNESS = np.linalg.inv(legendre.legvander(_NODES, 7))[-2:].T
_RESOLVED = 1e-5  # Gauss's rule has twice the interpolant's degree, so its error is far smaller
_GRADING, _ROUNDS = 4.0, 30


@dataclass(frozen=True, eq=False)
class Intervals:
    """Averages over the arrivals of each interval, as `intervals` returns them.

    An interval with no arrivals has a service level of 1, and no abandonment or wait.

    Attributes
    ----------
    edges
        The ends of the intervals.
    arrivals
        The mean number of arrivals.
    service_level
        The share who start service within the threshold.
    abandonment_probability
        The share who abandon before a first start of service.
    mean_wait
        The mean virtual wait.
    mean_busy
        The number of busy servers, averaged over time.
    law
        The law of Q at each edge; ``law[-1]`` continues the calculation.
    """

    edges: Array
    arrivals: Array
    service_level: Array
    abandonment_probability: Array
    mean_wait: Array
    mean_busy: Array
    law: Tabulated


def _panels(queue: ErlangA, edges: Array, x: float) -> Array:
    """Return cuts at each change and x before it, with short panels beside every cut.

    The integrand jumps or kinks there, and moves on the time scale of single events nearby.
    """
    start, end = float(edges[0]), float(edges[-1])
    reach = end + x if x < math.inf else end
    changes = [p.start for p in check_rates(queue).with_whole_servers(reach).pieces(start, reach)]
    jumps = queue.arrival_rate.jumps_in(start, end)
    cuts = np.concatenate([edges, jumps, changes, np.subtract(changes, x)])
    cuts = np.unique(cuts[(start <= cuts) & (cuts <= end)])
    parts = [cuts]
    for low, high in zip(cuts.tolist(), cuts[1:].tolist(), strict=False):
        middle, width = (low + high) / 2, high - low
        servers = queue.servers(middle)
        busy = servers if servers < math.inf else 0.0
        events = width * (queue.arrival_rate.bounds(low, high)[1] + busy * queue.service_rate(low))
        depth = math.ceil(math.log(max(events / 16, 1.0), _GRADING))
        offsets = width / _GRADING ** np.arange(1, depth + 1)
        smooth = math.ceil(width / (4 * queue.arrival_rate.max_step(end)))
        parts += [low + offsets, high - offsets, np.linspace(low, high, smooth + 1)[1:-1]]
    return np.unique(np.concatenate(parts))


def _integrate(integrand: Callable[[Array], Array], cuts: Array, edges: Array) -> Array:
    """Integrate each row of `integrand` over each interval, splitting panels until resolved."""
    low, high = cuts[:-1], cuts[1:]
    totals = scale = None
    for _ in range(_ROUNDS):
        half = (high - low)[:, None] / 2
        nodes = np.minimum(low[:, None] + half * (1 + _NODES), high[:, None])
        values = integrand(nodes.ravel()).reshape(-1, *nodes.shape) * half
        interval = np.searchsorted(edges, low, side="right") - 1
        if totals is None or scale is None:
            totals, scale = np.zeros((2, len(values), edges.size - 1))
            np.add.at(scale.T, interval, (values @ _WEIGHTS).T)
            scale += 1e-3 * scale[0]  # a tiny share of the arrivals needs few digits of its own
        finite = np.where(np.isfinite(values), values, 0.0)
        rough = np.abs(finite @ _ROUGHNESS).sum(axis=-1) > _RESOLVED * scale[:, interval]
        split = rough.any(axis=0)
        np.add.at(totals.T, interval[~split], (values[:, ~split] @ _WEIGHTS).T)
        if not split.any():
            return totals
        thirds = np.linspace(low[split], high[split], 4, axis=1)
        low, high = thirds[:, :-1].ravel(), thirds[:, 1:].ravel()
    raise RuntimeError(
        f"the average over arrivals did not settle near time {low[0]:g}: check the arrival "
        "rate there, and declare any jump with qlib.Function"
    )


def _averages(
    queue: ErlangA, edges: ArrayLike, x: float, start: float, tables: Sequence[Table]
) -> tuple[Array, Array, Array, Array, Tabulated]:
    """Return the edges, arrivals, busy servers, each table's average, and the law at the edges."""
    queue, x = check_queue(queue), _checks.number(x, "x", infinite=True)
    edges = _checks.edges(edges)
    start = _checks.start(start, edges, "edges")
    at_edges: list[Tabulated] = []

    def integrand(nodes: Array) -> Array:
        extra = edges[:0] if at_edges else edges
        times, index = np.unique(np.concatenate([nodes, extra]), return_inverse=True)
        laws, _ = transient_law(queue, times, start=start)
        at_edges.extend([] if at_edges else [laws[index[nodes.size :]]])
        index, rate = index[: nodes.size], queue.arrival_rate(nodes)
        busy = np.sum(laws.pmf * np.minimum(laws.counts, queue.servers(times)[:, None]), axis=1)
        shares = [averaged(table, queue, nodes, np.array(x), laws, index) for table in tables]
        return np.array([rate, busy[index], *(rate * np.where(rate > 0, s, 0.0) for s in shares)])

    arrivals, busy, *totals = _integrate(integrand, _panels(queue, edges, x), edges)
    shares = np.array(totals) / np.where(arrivals > 0, arrivals, 1.0)
    shares[0] = np.where(arrivals > 0, np.minimum(shares[0], 1.0), 1.0)
    return edges, arrivals, busy / np.diff(edges), shares, at_edges[0]


def service_level(queue: ErlangA, edges: ArrayLike, x: float, *, start: float = 0.0) -> Array:
    """Return the share of each interval's arrivals who start service within x.

    One who abandons first counts as missed. An interval with no arrivals scores 1.

    Parameters
    ----------
    queue
        With whole servers. Its service and abandonment rates are numbers or `Steps`.
    edges
        Increasing times; each neighbouring pair bounds an interval.
    x
        The threshold. A wait that runs past the interval meets the staffing there.
    start
        The time at which ``queue.initial`` holds, to continue an earlier calculation.

    Examples
    --------
    >>> from qlib import Steps
    >>> centre = ErlangA(10, 1 / 3, 1 / 6.5, servers=Steps([0, 60], [34, 28]))
    >>> print(service_level(centre, [0, 30, 60, 90], x=1 / 3).round(3))
    [0.901 0.853 0.406]
    """
    return _averages(queue, edges, x, start, [_chain.served_within])[3][0]


def intervals(queue: ErlangA, edges: ArrayLike, x: float, *, start: float = 0.0) -> Intervals:
    """Return the service level, abandonment, mean wait and busy servers of each interval.

    The arguments are those of `service_level`, which is cheaper if that is all you need.

    Examples
    --------
    >>> centre = ErlangA(10, 1 / 3, 1 / 6.5, servers=34)
    >>> first = intervals(centre, [0, 30], x=1 / 3)
    >>> second = intervals(centre.replace(initial=first.law[-1]), [30, 60], x=1 / 3, start=30)
    >>> print(second.service_level.round(3), second.abandonment_probability.round(3))
    [0.853] [0.018]
    """
    tables = [_chain.served_within, _chain.abandonment_probability, _chain.mean]
    edges, arrivals, busy, (served, abandoned, wait), law = _averages(
        queue, edges, x, start, tables
    )
    last_arrivals = edges[1:] - 1e-9 * np.diff(edges)
    stranded = may_be_stranded(queue, last_arrivals, start, int(law.counts.max()))
    wait[stranded & (arrivals > 0)] = math.inf
    return Intervals(edges, arrivals, served, np.minimum(abandoned, 1.0), wait, busy, law)
