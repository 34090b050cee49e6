"""The fluid limit, and the variance of the diffusion limit about it."""

import numpy as np

from qlib._checks import Array
from qlib._ode import Derivative, integrate
from qlib.laws import Gaussian
from qlib.model import ErlangA, Piece


def fluid_equations(piece: Piece) -> Derivative:
    """Return the derivative of (q, v): Massey and Pender (2018), equations (4) and (5)."""
    if piece.is_loss:
        raise ValueError(
            "an approximation cannot take an infinite abandonment_rate: "
            "solve the loss queue with method='exact'"
        )

    def derivative(t: float, state: Array) -> Array:
        q, v = state.tolist()
        arrivals, c = piece.arrival_rate(t), piece.servers(t)
        mu, beta = piece.service_rate(t), piece.abandonment_rate(t)
        departures = mu * min(q, c) + beta * max(q - c, 0.0)
        slope = mu if q < c else beta
        return np.array([arrivals - departures, arrivals + departures - 2 * slope * v])

    return derivative


def fluid_law(queue: ErlangA, times: Array) -> Gaussian:
    """Return the Gaussian laws with the fluid limit as mean and the diffusion variance."""
    path = integrate(queue, fluid_equations, queue.initial_cumulants()[:2], times)
    return Gaussian(*np.maximum(path, 0.0).T)  # a draining queue can overshoot 0 by the tolerance
