"""Failures that the user can mend, which the command reports without a traceback."""

from importlib.util import find_spec


class UserError(Exception):
    """A problem with the input or the set-up. The message names the cause and the remedy."""


def require(extra: str, *modules: str) -> None:
    """Raise a `UserError` that names ``extra`` unless all of ``modules`` are installed.

    Examples
    --------
    >>> require("plot", "json")
    """
    missing = [module for module in modules if find_spec(module) is None]
    if missing:
        raise UserError(
            f"this needs the '{extra}' extra (missing: {', '.join(missing)}). "
            f'In a clone of the repository, run: pip install ".[{extra}]"'
        )
