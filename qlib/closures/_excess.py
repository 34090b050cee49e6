"""The one thing that differs between closures: what each makes of the number waiting.

With Z the count in standard units, x the number of servers in the same units and
f = (Z - x)+, each function returns the first four functional cumulants of f under its law:

    E f,   Cov(Z, f),   Cov(Z^2, f),   Cov(Z^3, f) - 3 Cov(Z, f).

A closure of lower order returns 0 for those that it never uses. The solver calls these
a thousand times on single numbers, so they use `math` and not NumPy.
"""

from math import asin, copysign, erfc, exp, sin, sqrt, tau

from qlib.laws._shaped import MAX_SKEWNESS

Excess = tuple[float, float, float, float]

_ROOT_HALF, _PEAK = sqrt(0.5), 1 / sqrt(tau)


def gaussian_tail(x: float) -> float:
    """Return P(G > x) for a standard Gaussian G."""
    return 0.5 * erfc(x * _ROOT_HALF)


def linearised(x: float, skewness: float, kurtosis: float) -> Excess:
    """Replace f by its tangent at the mean: Massey and Pender (2018), equations (4) and (5)."""
    return (0.0, 0.0, 0.0, 0.0) if x > 0 else (-x, 1.0, 0.0, 0.0)


def gaussian(x: float, skewness: float, kurtosis: float) -> Excess:
    """Take Z Gaussian: Massey and Pender (2018), equations (79) and (81)."""
    tail = gaussian_tail(x)
    return _PEAK * exp(-0.5 * x * x) - x * tail, tail, 0.0, 0.0


def quadratic(x: float, skewness: float, kurtosis: float) -> Excess:
    """Take Z = a (G^2 - 1) + b G, the variable H of Massey and Pender (2018), equation (85).

    Stein's lemma gives E[Z g(Z)] = E[(1 + 2 a Z + a b G) g'(Z)], which brings each
    covariance down to the integrals of 1, G and Z over the event Z > x.
    """
    a = sin(asin(skewness / MAX_SKEWNESS) / 3) / _ROOT_HALF
    b = sqrt(max(1 - 2 * a * a, 0.0))
    discriminant = b * b + 4 * a * (a + x)
    if discriminant <= 0:  # x lies beyond the vertex of the parabola
        return (-x, 1.0, skewness, 0.0) if a > 0 else (0.0, 0.0, 0.0, 0.0)
    width = b + sqrt(discriminant)
    near = 2 * (a + x) / width  # this form of the root does not cancel as a goes to 0
    mass, of_g = gaussian_tail(near), _PEAK * exp(-0.5 * near * near)
    of_z = of_g * (b + a * near)
    if abs(a) * 80 > width:  # otherwise the other root is over 40 deviations away
        far = -width / (2 * a)
        density = _PEAK * exp(-0.5 * far * far)
        mass += copysign(gaussian_tail(abs(far)), a)
        of_g -= density
        of_z -= density * (b + a * far)
    first = mass + 2 * a * of_z + a * b * of_g
    second = (1 + 2 * a * x) * of_z + 4 * a * first + a * b * (2 * b * mass + (4 * a + x) * of_g)
    return of_z - x * mass, first, second, 0.0


def gram_charlier(x: float, skewness: float, kurtosis: float) -> Excess:
    """Give Z the density of Pender (2014), equation (6.1), negative parts included.

    These are that paper's Theorems 5.1 and 6.1, derived afresh: see the book's corrections.
    """
    s, k, y = skewness / 6, kurtosis / 24, x * x
    tail, density = gaussian_tail(x), _PEAK * exp(-0.5 * y)
    if not density:  # the polynomials below could overflow
        return -x * tail, tail, skewness * tail, kurtosis * tail
    shift = s * x + k * (y - 1)
    third = x + s * (y * (y + 3) + 12) + k * x * (y * (y + 2) + 15) - skewness * shift
    return (
        density * (1 + shift) - x * tail,
        density * (s * (y + 2) + k * x * (y + 1)) + tail,
        density * (1 + s * x * (y + 3) + k * (y * (y + 2) + 7)) + skewness * tail,
        density * third + kurtosis * tail,
    )
