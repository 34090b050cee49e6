"""What the laws that bend a Gaussian to given cumulants have in common."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Array
from qlib.laws._base import Law

# The upper limits are the shape of a squared Gaussian, the most skewed law that GSA has.
MAX_SKEWNESS, MIN_KURTOSIS, MAX_KURTOSIS = math.sqrt(8), -2.0, 12.0

FAR = 40.0
"""Standard deviations beyond which the Gaussian density and tail underflow to zero."""


def shape_of(cumulants: Array) -> tuple[Array, Array]:
    """Return the skewness and excess kurtosis that go with two to four cumulants."""
    third, fourth = (*cumulants[2:], 0.0, 0.0)[:2]
    variance = np.where(cumulants[1] > 1e-100, cumulants[1], np.inf)
    return third / variance / np.sqrt(variance), fourth / variance / variance


def beyond_reach(cumulants: Array) -> tuple[int, str] | None:
    """Return the flat index of the first law whose shape is out of reach, and the reason."""
    for name, value, low, high in zip(
        ("skewness", "excess kurtosis"),
        shape_of(cumulants),
        (-MAX_SKEWNESS, MIN_KURTOSIS),
        (MAX_SKEWNESS, MAX_KURTOSIS),
        strict=True,
    ):
        outside = (value < low - 1e-9) | (value > high + 1e-9)
        if (wrong := np.flatnonzero(outside)).size:
            found = np.ravel(value)[wrong[0]]
            return int(wrong[0]), f"the {name} is {found:.4g}, outside [{low:.4g}, {high:.4g}]"
    return None


def first_true(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Bisect for the point between `low` and `high` from which a condition holds."""
    for _ in range(56):
        middle = (low + high) / 2
        reached = holds(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


class Shaped(Law):
    """The law of ``mean + deviation * Z``, where a subclass describes the continuous Z."""

    _reach: float
    """Z has no mass further from 0 than this."""

    def __init__(
        self, mean: ArrayLike, variance: ArrayLike, nearest: bool, **higher: ArrayLike
    ) -> None:
        given = _checks.broadcast(
            mean=_checks.numbers(mean, "mean", minimum=-math.inf),
            variance=_checks.numbers(variance, "variance"),
            **{name: _checks.numbers(x, name, minimum=-math.inf) for name, x in higher.items()},
        )
        self._given = np.array(given)
        if not nearest and (fault := beyond_reach(self._given)):
            raise ValueError(
                f"{type(self).__name__} cannot take these cumulants: {fault[1]}. "
                "With nearest=True it takes the nearest shape that it can."
            )
        skewness, kurtosis = shape_of(self._given)
        self._mean, self._deviation = given[0], np.sqrt(given[1])
        self._skewness = np.clip(skewness, -MAX_SKEWNESS, MAX_SKEWNESS)
        self._kurtosis = np.clip(kurtosis, MIN_KURTOSIS, MAX_KURTOSIS)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self._given))})"

    @property
    def shape(self) -> tuple[int, ...]:
        return self._mean.shape

    def __getitem__(self, index: Any) -> Self:
        options: dict[str, Any] = {"nearest": True}  # these cumulants were accepted once already
        return type(self)(*(cumulant[index] for cumulant in self._given), **options)

    @cached_property
    def cumulants(self) -> Array:
        """The first four cumulants, along the first axis, as they were given."""
        return self._given

    @abstractmethod
    def _standard_tail(self, z: Array, side: Any) -> Array:
        """Return P(Z > z) where `side` is 1, and P(Z < z) where it is -1."""

    @abstractmethod
    def _standard_nodes(self, kinks: Sequence[Array]) -> tuple[Array, Array]:
        """Return points and weights for E[f(Z)]."""

    def _score(self, x: Array) -> Array:
        """Return x in standard units; for a point mass, only the sign means anything."""
        scale = np.where(self._deviation > 0, self._deviation, 1.0)
        return np.clip(x - self._mean, -self._reach * scale, self._reach * scale) / scale

    def _tail(self, x: Array, *, upper: bool, strict: bool) -> Array:
        z, side = self._score(x), 1 if upper else -1
        point_mass = side * z < 0 if strict else side * z <= 0
        return np.where(self._deviation > 0, self._standard_tail(z, side), point_mass)

    def _quantile(self, level: Array, *, upper: bool) -> Array:
        # Bisect on whichever tail is the smaller, because that one keeps its digits.
        side = np.where((level > 0.5) == upper, -1, 1)
        mass = np.minimum(level, 1 - level)
        high = np.full(np.broadcast_shapes(self.shape, np.shape(level)), self._reach)
        z = first_true(lambda z: side * (self._standard_tail(z, side) - mass) <= 0, -high, high)
        return self._mean + self._deviation * z

    def _nodes(self, kinks: Sequence[Array]) -> tuple[Array, Array]:
        points, weights = self._standard_nodes([self._score(kink) for kink in kinks])
        return self._mean + self._deviation * points, weights
