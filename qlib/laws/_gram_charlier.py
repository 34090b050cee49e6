"""The Gram-Charlier series, made into a true law where its density goes negative."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qlib._checks import Array
from qlib.laws._gaussian import normal_density, normal_nodes
from qlib.laws._shaped import FAR, Shaped, first_true


class GramCharlier(Shaped):
    """A Gaussian density times a polynomial that supplies the third and fourth cumulants.

    This is Pender (2014), equation (4.12). The polynomial can be negative, and then the
    series' tails are not monotone. So each tail here is the least value that the series'
    tail has taken on the way out from the mean, and never below 0. That is a true law,
    equal to the series up to the first place where the series misbehaves. Probabilities,
    quantiles and expectations belong to it; `cumulants` are the ones given.

    The skewness may be up to sqrt(8) in size, and the excess kurtosis from -2 to 12. Beyond
    that is an error, unless `nearest` is set: then probabilities use the nearest shape within
    reach.

    Examples
    --------
    >>> law = GramCharlier(10, 12, third_cumulant=15, fourth_cumulant=30)
    >>> print(law.at_least(12).round(4), law.excess(12).mean.round(4))
    0.2638 0.64
    """

    _reach = FAR

    def __init__(
        self,
        mean: ArrayLike,
        variance: ArrayLike,
        third_cumulant: ArrayLike,
        fourth_cumulant: ArrayLike = 0.0,
        *,
        nearest: bool = False,
    ) -> None:
        super().__init__(
            mean, variance, nearest, third_cumulant=third_cumulant, fourth_cumulant=fourth_cumulant
        )
        self._third, self._fourth = self._skewness / 6, self._kurtosis / 24

    def density(self, x: ArrayLike) -> Array:
        """Return the density at x, which is never negative; 0 for a point mass."""
        return self.series_density(x) * self._kept(self._score(self._argument(x, "x"))) + 0.0

    def series_density(self, x: ArrayLike) -> Array:
        """Return the series itself at x, negative parts included; 0 for a point mass."""
        z = self._score(self._argument(x, "x"))
        scale = np.where(self._deviation > 0, self._deviation, np.inf)
        return normal_density(z) * self._polynomial(z) / scale

    def _polynomial(self, z: Array) -> Array:
        square = z * z
        return 1 + self._third * z * (square - 3) + self._fourth * (square * (square - 6) + 3)

    def _series_tail(self, z: Array, side: Any) -> Array:
        """Return the series' mass above z where `side` is 1, and below z where it is -1."""
        correction = self._third * (z * z - 1) + self._fourth * z * (z * z - 3)
        return special.ndtr(-side * z) + side * normal_density(z) * correction

    @cached_property
    def _turns(self) -> tuple[Array, Array]:
        """Return four points that include the polynomial's real roots, and the tails there."""
        # As a polynomial in 1/z it has degree four whichever cumulants vanish.
        s, k = self._third, self._fourth
        companion = np.zeros((*self.shape, 4, 4)) + np.eye(4, k=-1)
        companion[..., 0, :] = np.stack([3 * s, 6 * k, -s, -k], axis=-1) / (1 + 3 * k)[..., None]
        inverse = np.moveaxis(np.linalg.eigvals(companion).real, -1, 0)
        roots = 1 / np.where(np.abs(inverse) > 1 / FAR, inverse, 1 / FAR)
        return roots, self._series_tail(roots, np.sign(roots))

    def _outer_tail(self, z: Array) -> Array:
        """Return the mass beyond z, on the side away from the mean."""
        side = np.copysign(1, z)
        mass = np.minimum(self._series_tail(z, side), self._series_tail(0 * side, side))
        for root, tail in zip(*self._turns, strict=True):
            mass = np.where(z / root >= 1, np.minimum(mass, tail), mass)
        return np.maximum(mass, 0.0)

    def _kept(self, z: Array) -> Array:
        """Return whether the law has the series' density at z, rather than none."""
        return (self._series_tail(z, np.copysign(1, z)) == self._outer_tail(z)) & (
            self._polynomial(z) > 0
        )

    def _standard_tail(self, z: Array, side: Any) -> Array:
        outer = self._outer_tail(z)
        return np.where(np.copysign(1, z) == side, outer, 1 - outer)

    @cached_property
    def _gaps(self) -> list[Array]:
        """Return points that include both ends of each stretch with no mass."""
        roots, _ = self._turns
        level = np.maximum(self._outer_tail(roots) * (1 - 1e-12), 1e-300)
        ends = first_true(lambda z: self._outer_tail(z) < level, 0 * roots, FAR * np.sign(roots))
        return [*roots, *ends]

    def _standard_nodes(self, kinks: Sequence[Array]) -> tuple[Array, Array]:
        z, weights = normal_nodes(self.shape, [*kinks, *self._gaps])
        return z, weights * np.where(self._kept(z), self._polynomial(z), 0.0)
