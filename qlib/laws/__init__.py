"""Probability laws, one at a time or one for each time on a path."""

from qlib.laws._base import Law
from qlib.laws._discrete import Poisson, Tabulated
from qlib.laws._gaussian import Gaussian

__all__ = ["Gaussian", "Law", "Poisson", "Tabulated"]
