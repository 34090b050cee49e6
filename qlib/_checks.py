"""Checks made at the public edge, so that the kernels inside can stay bare."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def number(value: object, name: str, *, minimum: float = 0.0, infinite: bool = False) -> float:
    """Return one real number that is at least `minimum`, and finite unless `infinite`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    result = float(value)
    if math.isnan(result):
        raise ValueError(f"{name} must be a number, not NaN")
    if result < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, not {result:g}")
    if math.isinf(result) and not infinite:
        raise ValueError(f"{name} must be finite, not {result:g}")
    return result


def positive(value: object, name: str) -> float:
    """Return one finite number above zero."""
    result = number(value, name, minimum=-math.inf)
    if result <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}")
    return result


def whole(value: object, name: str, *, minimum: int = 0) -> int:
    """Return one whole number that is at least `minimum`."""
    result = number(value, name, minimum=minimum)
    if not result.is_integer():
        raise ValueError(f"{name} must be a whole number, not {result:g}")
    return int(result)


def numbers(values: object, name: str, *, minimum: float = 0.0, infinite: bool = False) -> Array:
    """Return a fresh array of any shape whose every entry would pass `number`."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise TypeError(f"{name} must be numbers, in rows of equal length") from None
    if given.dtype.kind not in "iuf":
        for entry in given.ravel().tolist():
            number(entry, name, minimum=minimum, infinite=infinite)
    result = given.astype(float)
    if result.size:
        number(result.min(), name, minimum=minimum, infinite=infinite)
        number(result.max(), name, minimum=minimum, infinite=infinite)
    return result


def probabilities(values: object, name: str) -> Array:
    """Return an array of numbers strictly between 0 and 1."""
    result = numbers(values, name, minimum=-math.inf)
    outside = result[(result <= 0) | (result >= 1)]
    if outside.size:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {outside[0]:g}")
    return result


def sorted_times(values: object, name: str = "times", *, strict: bool = False) -> Array:
    """Return one or more times from 0 on, in order, and without repeats if `strict`."""
    result = np.atleast_1d(numbers(values, name))
    if result.ndim > 1 or result.size == 0:
        raise ValueError(f"{name} must be a flat list of at least one time")
    gaps = np.diff(result)
    wrong = np.flatnonzero(gaps <= 0 if strict else gaps < 0)
    if wrong.size:
        earlier, later = result[wrong[0] : wrong[0] + 2]
        raise ValueError(f"{name} must be sorted and increase, but {later:g} follows {earlier:g}")
    return result


def choice(value: object, name: str, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(map(repr, options))}")
    return value
