"""The cumulant equations that every closure shares, and their solution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Array
from qlib._ode import Derivative, integrate
from qlib.closures import _excess
from qlib.laws import Gaussian, GramCharlier, Law, QuadraticGaussian
from qlib.laws._shaped import MAX_KURTOSIS, MAX_SKEWNESS, MIN_KURTOSIS, beyond_reach
from qlib.model import ErlangA, Piece, check_queue

_RTOL, _ATOL = 1e-9, 1e-11
_NOISE = 10 * _ATOL  # a variance below this is the integrator's, and the law is a point mass
_UNDERSHOOT = 1e-3  # customers; a mean or variance further below zero is the closure's own fault
_CHECKPOINTS = 33  # times at which the range is checked, besides those asked for


@dataclass(frozen=True)
class _Closure:
    """How many cumulants a closure follows, and the law that it puts in the place of Q's."""

    order: int
    excess: Callable[[float, float, float], _excess.Excess]
    law: Callable[..., Law]


_CLOSURES = {
    "fluid": _Closure(2, _excess.linearised, Gaussian),
    "gva": _Closure(2, _excess.gaussian, Gaussian),
    "gsa": _Closure(3, _excess.quadratic, QuadraticGaussian),
    "gcs": _Closure(3, _excess.gram_charlier, GramCharlier),
    "gck": _Closure(4, _excess.gram_charlier, GramCharlier),
}

ORDERS = MappingProxyType({method: closure.order for method, closure in _CLOSURES.items()})
"""The number of cumulants that each closure follows."""


def _waiting(
    closure: _Closure, q: float, v: float, k3: float, k4: float, c: float
) -> _excess.Excess:
    """Return the functional cumulants of (Q - c)+, the number who wait."""
    if c <= 0:  # everyone waits, whatever mass the closure's law puts below zero
        return q, v, k3, k4
    if v < 1e-100 or c > 1e100:
        return (q - c, v, k3, k4) if q >= c else (0.0, 0.0, 0.0, 0.0)
    deviation = math.sqrt(v)
    x, cube, square = (c - q) / deviation, v * deviation, v * v
    skewness, kurtosis = k3 / cube, k4 / square
    if abs(skewness) <= MAX_SKEWNESS and MIN_KURTOSIS <= kurtosis <= MAX_KURTOSIS:
        e0, e1, e2, e3 = closure.excess(x, skewness, kurtosis)
        return deviation * e0, v * e1, cube * e2, square * e3
    # The count is nearly fixed, so use the nearest shape within reach. What that shape leaves
    # out still belongs to (Q - c)+ when Q is above c, which keeps the linear cases exact.
    s = min(max(skewness, -MAX_SKEWNESS), MAX_SKEWNESS)
    k = min(max(kurtosis, MIN_KURTOSIS), MAX_KURTOSIS)
    (e0, e1, e2, e3), above = closure.excess(x, s, k), _excess.gaussian_tail(x)
    e2, e3 = e2 + above * (skewness - s), e3 + above * (kurtosis - k)
    return deviation * e0, v * e1, cube * e2, square * e3


def _rates(
    closure: _Closure, cumulants: Sequence[float], arrivals: float, mu: float, beta: float, c: float
) -> tuple[float, ...]:
    """Return the derivatives of the cumulants: Massey and Pender (2018), equation (40)."""
    q, v, k3, k4 = (*cumulants, 0.0, 0.0)[:4]
    w0, w1, w2, w3 = _waiting(closure, q, v, k3, k4, c)
    # The departure rate is mu (Q - W) + beta W, and functional cumulants are linear in it.
    d0, d1 = mu * (q - w0) + beta * w0, mu * (v - w1) + beta * w1
    d2, d3 = mu * (k3 - w2) + beta * w2, mu * (k4 - w3) + beta * w3
    return (
        arrivals - d0,
        arrivals + d0 - 2 * d1,
        arrivals - d0 + 3 * d1 - 3 * d2,
        arrivals + d0 - 4 * d1 + 6 * d2 - 4 * d3,
    )[: closure.order]


def _equations(closure: _Closure, piece: Piece) -> Derivative:
    if piece.is_loss:
        raise ValueError(
            "an approximation cannot take an infinite abandonment_rate: "
            "solve the loss queue with method='exact'"
        )
    arrivals, mu = piece.arrival_rate, piece.service_rate
    beta, c = piece.abandonment_rate, piece.servers
    return lambda t, y: np.array(_rates(closure, y.tolist(), arrivals(t), mu(t), beta(t), c(t)))


def _closure(method: str) -> _Closure:
    return _CLOSURES[_checks.choice(method, "method", _CLOSURES)]


def _leading(cumulants: ArrayLike, method: str) -> Array:
    """Return the cumulants that `method` follows, from the first axis of `cumulants`."""
    order = _closure(method).order
    given = np.atleast_1d(_checks.numbers(cumulants, "cumulants", minimum=-math.inf))
    if len(given) < order:
        raise ValueError(f"method {method!r} needs {order} cumulants, not {len(given)}")
    return given[:order]


def cumulant_rates(
    method: str,
    cumulants: ArrayLike,
    arrival_rate: float,
    service_rate: float,
    abandonment_rate: float,
    servers: float,
) -> Array:
    """Return the time derivative of a closure's cumulants, at one instant.

    Parameters
    ----------
    method
        A key of `ORDERS`.
    cumulants
        The mean, the variance and so on. Any beyond the closure's order are ignored.
    arrival_rate, service_rate, abandonment_rate, servers
        Their values at that instant.

    Examples
    --------
    >>> print(cumulant_rates("gva", [10, 10], 10, 1, 0.5, servers=10).round(4))
    [0.6308 4.3692]
    """
    if (state := _leading(cumulants, method)).ndim > 1:
        raise ValueError(f"cumulants must be a flat list, not of shape {np.shape(cumulants)}")
    rates = _rates(
        _CLOSURES[method],
        state.tolist(),
        _checks.number(arrival_rate, "arrival_rate"),
        _checks.number(service_rate, "service_rate"),
        _checks.number(abandonment_rate, "abandonment_rate"),
        _checks.number(servers, "servers", infinite=True),
    )
    return np.array(rates)


def law_from_cumulants(method: str, cumulants: ArrayLike) -> Law:
    """Return the law that a closure gives to these cumulants, which run along the first axis.

    A mean or variance that an integrator has left a little below zero counts as zero.

    Examples
    --------
    >>> print(law_from_cumulants("gsa", [10, 12, 15]).at_least(12).round(4))
    0.2686
    """
    state = _leading(cumulants, method)
    _check_range(method, state)
    state[:1] = np.maximum(state[:1], 0.0)
    state[1:] = np.where(state[1] > _NOISE, state[1:], 0.0)
    return _CLOSURES[method].law(*state)


def _check_range(method: str, state: Array, times: Array | None = None) -> None:
    """Raise an error if no law of the closure's family, on the whole, fits a count."""
    padded = np.concatenate([state, np.zeros((4 - len(state), *state.shape[1:]))])
    fault, others = beyond_reach(padded), "method='exact', or method='gva' for a large queue"
    for name, values in zip(("mean", "variance"), state, strict=False):
        if (wrong := np.flatnonzero(~(values >= -_UNDERSHOOT))).size:
            fault = int(wrong[0]), f"the {name} is {np.ravel(values)[wrong[0]]:.4g}"
            others = "method='exact' with whole servers, or method='fluid'"
    if fault:
        when = "" if times is None else f" at time {times[fault[0]]:.4g}"
        raise ValueError(f"method {method!r} is out of its range{when}: {fault[1]}. Use {others}.")


def transient_law(queue: ErlangA, times: ArrayLike, method: str, *, start: float = 0.0) -> Law:
    """Return a closure's law of Q at each time, taking ``queue.initial`` to hold at `start`.

    To continue a calculation, pass the last law as the queue's `initial`. To begin from
    bare cumulants, make them a law with `law_from_cumulants`.

    Parameters
    ----------
    queue
        Its servers need not be whole.
    times
        Sorted, and none before `start`.
    method
        A key of `ORDERS`.
    start
        The time at which ``queue.initial`` holds.

    Raises
    ------
    ValueError
        If the mean goes negative, or the skewness or kurtosis leaves the law's reach.

    Examples
    --------
    Run to time 8, then close the doors:

    >>> from qlib import Sinusoid
    >>> queue = ErlangA(Sinusoid(10, 2), service_rate=1, abandonment_rate=0.5, servers=10)
    >>> closed = queue.replace(arrival_rate=0, initial=transient_law(queue, [8], "gsa")[0])
    >>> print(transient_law(closed, [8, 9], "gsa", start=8).mean.round(3))
    [12.138  4.666]
    """
    queue, closure = check_queue(queue), _closure(method)
    times, start = _checks.sorted_times(times), _checks.number(start, "start")
    if times[0] < start:
        raise ValueError(f"times must not precede start, but {times[0]:g} precedes {start:g}")
    grid = np.union1d(times, np.linspace(start, times[-1], _CHECKPOINTS))
    initial = queue.initial_cumulants()[: closure.order]
    equations = partial(_equations, closure)
    path = integrate(queue, equations, initial, grid, start=start, rtol=_RTOL, atol=_ATOL).T
    _check_range(method, path, grid)
    return law_from_cumulants(method, path[:, np.searchsorted(grid, times)])
