"""The book's algebra, derived from its definitions by SymPy."""

from qlib.symbolic._verify import NotProved, verify

__all__ = ["NotProved", "verify"]
