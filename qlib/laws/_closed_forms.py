"""Laws whose two tails have closed forms, and what follows for (X - k)+ and (k - X)+."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from qlib._checks import Array
from qlib.laws._base import Hinge, Law

MAX_NODES = 30_000_000
"""The most points over which a moment of high order is summed."""


class Tractable(Law):
    """A law that knows its tails in closed form, however far out: Poisson or Gaussian."""

    @property
    def _resolution(self) -> float:
        return 0.0

    @abstractmethod
    def _log_part(self, k: Array, tilt: Array, *, upper: bool) -> Array:
        """Return log E[exp(tilt (X - k)); X > k] if `upper`, otherwise the same over X <= k."""

    @abstractmethod
    def _mean_distance(self, k: Array, *, upper: bool) -> Array:
        """Return E[X - k | X > k] or E[k - X | X < k], and 0 if the event is impossible."""

    @abstractmethod
    def _hinge_covariance(self, k: Array, *, upper: bool) -> Array:
        """Return Cov(X, (X - k)+) if `upper`, otherwise Cov(-X, (k - X)+)."""

    def _hinge_mean(self, k: Array, *, upper: bool) -> Array:
        return self._tail(k, upper=upper, strict=True) * self._mean_distance(k, upper=upper)

    def _overshoot(self, x: Array) -> Array:
        return self._mean_distance(x, upper=True)

    def _hinge(self, k: Array, sign: int) -> Law:
        return TractableHinge(self, k, sign)


class TractableHinge(Hinge):
    """A hinge of a `Tractable` law: Pender (2016), Propositions 3.5 and 4.4."""

    base: Tractable

    @property
    def mean(self) -> Any:
        """E[X]."""
        return self.base._hinge_mean(self.k, upper=self.sign > 0)[()]

    @property
    def variance(self) -> Any:
        """Var X."""
        # The second moment less the squared mean would cancel where the hinge is rarely zero.
        opposite = self.base._hinge_mean(self.k, upper=self.sign < 0)
        covariance = self.base._hinge_covariance(self.k, upper=self.sign > 0)
        return np.maximum(covariance - self.mean * opposite, 0.0)[()]

    def _overshoot(self, x: Array) -> Array:
        upper = self.sign > 0
        return self.base._mean_distance(self._on_base(x, outwards=True), upper=upper)

    def _log_mgf(self, gamma: Array) -> Array | None:
        upper = self.sign > 0
        closed = np.logaddexp(
            self.base._log_part(self.k, np.zeros(self.shape), upper=not upper),
            self.base._log_part(self.k, self.sign * gamma, upper=upper),
        )
        # Near gamma = 0 the two parts add up to nearly 1, and the logarithm keeps few digits.
        gentle = np.abs(gamma) * (1 + np.sqrt(self.base.variance)) < 1e-2
        if not np.any(gentle):
            return closed
        small = np.where(gentle, gamma, 0.0)
        growth = self.expect(lambda x: np.expm1(small * (x - self.mean)))
        return np.where(gentle, small * self.mean + np.log1p(growth), closed)


def refuse_too_many(points: float, shape: Sequence[int], order: float) -> None:
    """Raise if a moment of this order needs more points than memory should hold."""
    if points * np.prod(shape) > MAX_NODES:
        raise ValueError(
            f"a moment of order p = {order:g} needs more than {MAX_NODES:,} terms here, the "
            "limit. Use a smaller p, or fewer laws at a time."
        )
