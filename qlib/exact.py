"""The exact transient law, from Kolmogorov's forward equations on a moving window of counts.

The window has an absorbing state beyond each edge, so whatever the truncation drops is
counted. When too much has drained away since the last checkpoint, the solver returns to
that checkpoint and lays a new window round the mass.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Array
from qlib._ode import Derivative, Stepper, integrate, integrating
from qlib.laws import Tabulated
from qlib.laws._discrete import from_rows
from qlib.model import ErlangA, Piece, check_queue, departure_rate, most_customers
from qlib.rates import Constant

__all__ = ["MAX_CUSTOMERS", "MAX_ENTRIES", "transient_law"]

MAX_CUSTOMERS = 250_000
"""The exact solver refuses a queue whose fluid limit rises above this."""

MAX_ENTRIES = 50_000_000
"""The most probabilities that one result may hold: output times by counts in the window."""

_RTOL, _ATOL = 1e-8, 1e-12
_STIFF = {"method": "bdf", "lband": 1, "uband": 1}  # implicit steps, on a tridiagonal Jacobian
_MIN_MARGIN = 96  # a step costs about the same on 100 counts as on 10; a restart costs 50 steps


def _forward_equations(piece: Piece, counts: Array) -> Derivative:
    """Return the derivative of the probabilities of `counts`, whose first and last absorb."""
    inside = np.ones(counts.size)
    inside[[0, -1]] = 0.0
    servers = piece.servers(piece.start)
    admitted = inside * (counts < servers) if piece.is_loss else inside
    busy = inside * np.minimum(counts, servers)
    waiting = inside * counts - busy
    service, arrival = piece.service_rate, piece.arrival_rate
    abandonment = Constant(0) if piece.is_loss else piece.abandonment_rate
    steady = isinstance(service, Constant) and isinstance(abandonment, Constant)
    leaving = service(piece.start) * busy + abandonment(piece.start) * waiting
    flow = np.zeros(counts.size + 1)  # flow[i] is the net flow into counts[i] from below
    across, into, out_of, rising = flow[1:-1], flow[:-1], flow[1:], admitted[:-1]

    def derivative(t: float, p: Array) -> Array:
        falling = leaving if steady else service(t) * busy + abandonment(t) * waiting
        np.subtract(arrival(t) * rising * p[:-1], (falling * p)[1:], out=across)
        return into - out_of

    return derivative


class _Window:
    """The law at one time, on the counts from `first` up, and the mass dropped so far."""

    def __init__(self, law: Tabulated, time: float, horizon: float, tolerance: float) -> None:
        self.first, self.pmf = int(law.first), law.pmf
        self.time, self.horizon = time, horizon
        self.lost, self.tolerance = 0.0, tolerance
        self._absorbed = 0.0  # the part of `lost` that sits in the present window's two edges

    def allowance(self, duration: float) -> float:
        """Return the mass that may go in the next `duration`: a share of what is left."""
        share = duration / (self.horizon - self.time) if duration else 0.0
        return (self.tolerance - self.lost) * max(share / 2, 1e-5)

    def trim(self) -> None:
        """Drop the counts at each end that carry next to nothing.

        A travelling law leaves a faint wake of integration error, of both signs. So we cut
        at the last place where the running sum is negligible, not at the first where it is not.
        """
        cuts = []
        for inwards in self.pmf, self.pmf[::-1]:
            running = np.concatenate([[0.0], np.cumsum(inwards)])
            cuts.append(int(np.flatnonzero(running <= self.allowance(0.0))[-1]))
            self.lost += max(running[cuts[-1]], 0.0)
        low, high = cuts[0], self.pmf.size - cuts[1]
        self.first, self.pmf = self.first + low, self.pmf[low:high]

    def turn_away(self, servers: float) -> None:
        """Remove everyone who has no server, as the loss queue does at once."""
        if servers < self.first + self.pmf.size:
            kept = max(int(servers) - self.first, 0)
            self.pmf = np.append(self.pmf[:kept], self.pmf[kept:].sum())
            self.first = min(self.first, int(servers))

    def drift(self, piece: Piece) -> float:
        """Return the speed of the middle of the mass, in counts per unit of time."""
        t, count = self.time, self.first + int(self.pmf.argmax())
        rates = piece.service_rate(t), piece.abandonment_rate(t), piece.servers(t)
        return piece.arrival_rate(t) - float(departure_rate(count, *rates))

    def cross(self, piece: Piece, stops: list[float]) -> Iterator[None]:
        """Move through a piece, pausing at each of `stops`."""
        stepper, stride = None, math.inf
        for stop in stops:
            while self.time < stop:
                if fresh := stepper is None:
                    stepper, margin, drift = self._open(piece)
                    stride = min(stride, margin / 4 / abs(drift) if drift else math.inf)
                assert stepper is not None
                target = min(stop, max(self.time + stride, math.nextafter(self.time, stop)))
                state = stepper.advance(target)
                leak = max(abs(state[0]) + abs(state[-1]) - self._absorbed, 0.0)
                if leak <= self.allowance(target - self.time):
                    self.time, self.pmf = target, state[1:-1]
                    self.lost, self._absorbed = self.lost + leak, self._absorbed + leak
                    stride = min(1.2 * stride, self.horizon)
                else:
                    stride = (target - self.time) / (4 if fresh else 1)
                    stepper = None
            yield

    def _open(self, piece: Piece) -> tuple[Stepper, int, float]:
        """Lay a window round the mass, with more room on the side that it is moving to."""
        self.trim()
        drift, margin = self.drift(piece), max(_MIN_MARGIN, self.pmf.size // 4)
        below = min(self.first, margin * (3 if drift < 0 else 1))
        # Counts that cannot be reached would only dilute the integrator's mean square error.
        coming = max(map(piece.arrival_rate, (self.time, piece.end))) * (piece.end - self.time)
        reach = int(coming + 8 * math.sqrt(coming)) + 12
        if piece.is_loss:
            reach = int(min(reach, max(piece.servers(self.time) - self.first, 0)))
        above = min(reach, margin * (1 if drift < 0 else 3))
        state = np.concatenate([np.zeros(below + 1), self.pmf, np.zeros(above + 1)])
        self.first, self.pmf, self._absorbed = self.first - below, state[1:-1], 0.0
        derivative = _forward_equations(piece, self.first - 1.0 + np.arange(state.size))
        atol = _ATOL * min(1.0, self.tolerance / 1e-9)
        options = {"rtol": _RTOL, "atol": atol, "max_step": piece.max_step, **_STIFF}
        return Stepper(derivative, self.time, state, "vode", **options), margin, drift

    def row(self) -> tuple[int, Array]:
        """Return the law now, less the integrator's noise: no entry below zero."""
        held = np.flatnonzero(self.pmf > 1e-30)
        pmf = np.maximum(self.pmf[held[0] : held[-1] + 1], 0.0)
        return self.first + int(held[0]), pmf / pmf.sum()


def transient_law(
    queue: ErlangA, times: ArrayLike, *, start: float = 0.0, tolerance: float = 1e-9
) -> tuple[Tabulated, float]:
    """Return the law of Q at each time, and the probability mass that truncation dropped.

    `solve` is the usual way in. This function can also continue a calculation: it takes
    ``queue.initial`` to be the law at time `start`.

    Parameters
    ----------
    queue
        With whole servers.
    times
        Sorted, and none before `start`.
    start
        The time at which ``queue.initial`` holds.
    tolerance
        The most mass that may be dropped, from 1e-13 to 1e-3.
    """
    queue, times = check_queue(queue), _checks.sorted_times(times)
    start = _checks.start(start, times)
    if not 1e-13 <= _checks.number(tolerance, "tolerance") <= 1e-3:
        raise ValueError(f"tolerance must lie between 1e-13 and 1e-3, not {tolerance:g}")
    horizon = float(times[-1])
    queue = queue.with_whole_servers(horizon)
    pieces = list(queue.pieces(start, horizon))
    _refuse_too_large(queue, pieces, times.size)

    window, rows = _Window(queue.initial_table(), start, horizon, tolerance), []
    with integrating():
        for piece in pieces:
            if piece.is_loss:
                window.turn_away(piece.servers(piece.start))
            stops = [*piece.select(times).tolist(), piece.end]
            rows += [window.row() for _ in window.cross(piece, stops)][:-1]
    return from_rows(rows, resolution=tolerance / 1000), float(window.lost)


def _fluid_peak(queue: ErlangA, pieces: list[Piece]) -> float:
    """Return the most customers present at once, by a rough solution of the fluid limit."""

    def fluid(piece: Piece) -> Derivative:
        def derivative(t: float, q: Array) -> Array:
            arrivals = piece.arrival_rate(t)
            impatience = min(piece.abandonment_rate(t), 1.0 + arrivals)  # finite, for a loss queue
            return arrivals - departure_rate(q, piece.service_rate(t), impatience, piece.servers(t))

        return derivative

    start, end = pieces[0].start, pieces[-1].end
    grid = np.union1d(np.linspace(start, end, 101), [piece.start for piece in pieces])
    path = integrate(
        queue, fluid, queue.initial_cumulants()[:1], grid, start=start, rtol=1e-3, atol=0.1
    )
    return float(path.max())


def _refuse_too_large(queue: ErlangA, pieces: list[Piece], outputs: int) -> None:
    def width(customers: float) -> float:
        return 30 * math.sqrt(customers) + 100

    peak = most_customers(queue, pieces)  # free, and settles nearly every case
    if peak > MAX_CUSTOMERS or outputs * width(peak) > MAX_ENTRIES:
        peak = _fluid_peak(queue, pieces)
    if peak > MAX_CUSTOMERS:
        raise ValueError(
            f"this queue holds about {peak:,.0f} customers, past the exact solver's limit of "
            f"{MAX_CUSTOMERS:,}. Use method='gva' or method='fluid', whose cost does not grow."
        )
    if outputs * width(peak) > MAX_ENTRIES:
        raise ValueError(
            f"{outputs:,} times of about {width(peak):,.0f} probabilities each are past the exact "
            f"solver's limit of {MAX_ENTRIES:,}. Ask for fewer times, or use method='gva'."
        )
