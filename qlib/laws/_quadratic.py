"""The law behind the Gaussian skewness approximation: a quadratic in a Gaussian variable."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qlib._checks import Array
from qlib.laws._gaussian import normal_density, normal_nodes
from qlib.laws._shaped import FAR, MAX_SKEWNESS, Shaped


class QuadraticGaussian(Shaped):
    """The law of ``mean + sqrt(variance) * H``, where H = G cos(t) + (G^2 - 1) sin(t) / sqrt(2).

    G is standard Gaussian, and the angle t gives H the third cumulant asked for: Massey and
    Pender (2018), equations (84)-(87). The skewness may have either sign, up to sqrt(8) in
    size. Beyond that is an error, unless `nearest` is set: then probabilities use the nearest
    skewness within reach, and `cumulants` still holds the one given.

    Examples
    --------
    >>> law = QuadraticGaussian(10, 12, third_cumulant=15)
    >>> print(law.skewness.round(4), law.quantile(0.5).round(4), law.at_least(12).round(4))
    0.3608 9.7912 0.2686
    """

    _reach = FAR * FAR

    def __init__(
        self,
        mean: ArrayLike,
        variance: ArrayLike,
        third_cumulant: ArrayLike,
        *,
        nearest: bool = False,
    ) -> None:
        super().__init__(mean, variance, nearest, third_cumulant=third_cumulant)
        sine = 2 * np.sin(np.arcsin(self._skewness / MAX_SKEWNESS) / 3)
        # H = a (G^2 - 1) + b G
        self._a, self._b = sine / math.sqrt(2), np.sqrt(np.maximum(1 - sine * sine, 0.0))

    @cached_property
    def cumulants(self) -> Array:
        """The three cumulants that were given, and the fourth that H implies."""
        kurtosis = 48 * self._a**2 * (1 - self._a**2)
        return np.array([*self._given, kurtosis * self._given[1] ** 2])

    def density(self, x: ArrayLike) -> Array:
        """Return the density at x; 0 for a point mass."""
        near, far, slope = self._roots(self._score(self._argument(x, "x")))
        scale = slope * self._deviation
        return (normal_density(near) + normal_density(far)) / np.where(scale > 0, scale, np.inf)

    def _roots(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the two values of G at which H = z, and the size of H's slope at them.

        The first is written so that nothing cancels as the skewness goes to zero, when the
        second goes to infinity. Where H never reaches z, both are the parabola's vertex.
        """
        a, b = self._a, self._b
        slope = np.sqrt(np.maximum(b * b + 4 * a * (a + z), 0.0))
        far = -(b + slope) / (2 * np.where(np.abs(a) > 1e-100, a, np.copysign(1e-100, a)))
        near = np.where(slope > 0, 2 * (a + z) / np.where(slope > 0, b + slope, 1.0), far)
        return near, far, slope

    def _standard_tail(self, z: Array, side: Array) -> Array:
        near, far, _ = self._roots(z)
        # The parabola opens towards one side. That tail is two rays, and the other an interval.
        rays = np.copysign(1, self._a) == side
        return special.ndtr(-side * near) + np.where(rays, 1, -1) * special.ndtr(
            np.where(rays, side, -side) * far
        )

    def _standard_nodes(self, kinks: Sequence[Array]) -> tuple[Array, Array]:
        g, weights = normal_nodes(self.shape, [r for z in kinks for r in self._roots(z)[:2]])
        return self._a * (g * g - 1) + self._b * g, weights
