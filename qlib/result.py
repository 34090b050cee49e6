"""The one type that every method returns."""

from dataclasses import dataclass

from qlib._checks import Array
from qlib.laws import Law

__all__ = ["Result", "StandardErrors"]


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """The standard error of each estimate in a simulated `Result`, over its times."""

    mean: Array
    variance: Array
    skewness: Array
    excess_kurtosis: Array
    delay_probability: Array


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The number in the system, Q, at a list of times, as one method sees it.

    Attributes
    ----------
    method
        The method's name: one that `solve` takes, or ``"simulation"``.
    times
        The times asked for. Every array here has one entry for each.
    law
        The law of Q at those times; ``law[i]`` is the law at ``times[i]``.
    servers
        The staffing c.
    delay_probability
        P(Q >= c), the chance that an arrival finds no free server.
    lost_mass
        The probability that the exact solver's truncation dropped by the last time.
        None for other methods.
    standard_error
        A simulation's standard errors. None for other methods.
    """

    method: str
    times: Array
    law: Law
    servers: Array
    delay_probability: Array
    lost_mass: float | None = None
    standard_error: StandardErrors | None = None

    def __repr__(self) -> str:
        span = f"{self.times.size} times from {self.times[0]:g} to {self.times[-1]:g}"
        lost = "" if self.lost_mass is None else f", lost mass {self.lost_mass:.1e}"
        return f"<Result of method {self.method!r} at {span}{lost}>"

    @property
    def mean(self) -> Array:
        """E[Q]."""
        return self.law.mean

    @property
    def variance(self) -> Array:
        """Var Q."""
        return self.law.variance

    @property
    def third_cumulant(self) -> Array:
        """The third cumulant of Q."""
        return self.law.cumulants[2]

    @property
    def fourth_cumulant(self) -> Array:
        """The fourth cumulant of Q."""
        return self.law.cumulants[3]

    @property
    def skewness(self) -> Array:
        """The skewness of Q; 0 where Q is not random."""
        return self.law.skewness

    @property
    def excess_kurtosis(self) -> Array:
        """The excess kurtosis of Q; 0 where Q is not random."""
        return self.law.excess_kurtosis
