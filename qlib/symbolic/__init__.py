"""The book's algebra, derived from its definitions by SymPy.

`verify` proves an identity or raises. The other functions derive formulas, in the notation of
`qlib.symbolic.symbols`. This package needs SymPy, so ``import qlib`` leaves it alone:
``from qlib import symbolic``.
"""

from qlib.symbolic import symbols
from qlib.symbolic._closures import ClosureTerms, closure_terms, skewed_moment
from qlib.symbolic._cumulants import (
    cumulant_matrix,
    cumulant_rates,
    cumulants_from_moments,
    functional_cumulants,
    generator,
    inverse_cumulant_matrix,
)
from qlib.symbolic._expectations import gaussian_expectation, poisson_expectation
from qlib.symbolic._hermite import hermite, hermite_coefficients
from qlib.symbolic._verify import NotProved, verify

__all__ = [
    "ClosureTerms",
    "NotProved",
    "closure_terms",
    "cumulant_matrix",
    "cumulant_rates",
    "cumulants_from_moments",
    "functional_cumulants",
    "gaussian_expectation",
    "generator",
    "hermite",
    "hermite_coefficients",
    "inverse_cumulant_matrix",
    "poisson_expectation",
    "skewed_moment",
    "symbols",
    "verify",
]
