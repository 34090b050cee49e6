"""The rules of practice, which staff each period without regard to the others."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from qlib import stationary
from qlib._checks import Array
from qlib.model import Piece
from qlib.rates import Constant
from qlib.staffing._periods import Period
from qlib.staffing._search import fewest

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def square_root(period: Period, target: float) -> int:
    """Cover m + z sqrt(m) throughout the period: Pender (2016), equation (3.47)."""
    return max(round_up(period.load - special.ndtri(target) * np.sqrt(period.load)), 1)


def sipp(period: Period, target: float) -> int:
    """Staff the steady state at the period's average rates: Green, Kolesar and Soares (2001)."""
    arrivals = _average(period, lambda piece: piece.arrival_rate)
    service = _average(period, lambda piece: piece.service_rate)
    abandonment = _average(period, lambda piece: piece.abandonment_rate)
    return _steady_servers(arrivals, service, abandonment, target)


def modified_offered_load(period: Period, target: float) -> int:
    """Staff the steady state whose load is the period's peak offered load."""
    levels = []
    for piece in period.pieces:
        inside = (period.times >= piece.start) & (period.times <= piece.end)
        peak = np.argmax(np.where(inside, period.load, -1.0))
        t, load = float(period.times[peak]), float(period.load[peak])
        service, abandonment = piece.service_rate(t), piece.abandonment_rate(t)
        levels.append(_steady_servers(service * load, service, abandonment, target))
    return max(levels)


def round_up(needs: Array) -> int:
    """Return the whole number that covers every need, but not an integrator's rounding error."""
    need = float(np.max(needs))
    return max(math.ceil(need - 1e-10 * abs(need)), 0)


def _average(period: Period, rate_on: Callable[[Piece], Callable[[float], float]]) -> float:
    total = 0.0
    for piece in period.pieces:
        if isinstance(rate := rate_on(piece), Constant):
            total += rate * (piece.end - piece.start)
            continue
        cuts = period.times[(period.times >= piece.start) & (period.times <= piece.end)]
        half = np.diff(cuts) / 2
        points = cuts[:-1, None] + half[:, None] * (1 + _POINTS)
        total += half @ np.vectorize(rate, otypes=[float])(points) @ _WEIGHTS
    return float(total / (period.times[-1] - period.times[0]))


def _steady_servers(arrivals: float, service: float, abandonment: float, target: float) -> int:
    """Return the fewest servers whose stationary delay probability meets the target."""
    if service == 0:
        raise ValueError("a steady-state rule needs a positive service_rate: use method='exact'")
    load, score = arrivals / service, special.ndtri(target)

    def shortfall(servers: int) -> float:
        try:
            delay = stationary.erlang_a(arrivals, service, abandonment, servers).delay_probability
        except stationary.NoSteadyState:
            delay = 1.0
        return (special.ndtri(np.clip(delay, 1e-300, 1 - 1e-16)) - score) * math.sqrt(load + 1)

    least = 1 if abandonment else math.floor(load) + 1
    return fewest(shortfall, load - score * math.sqrt(load), least)
