"""What a user says beside the file: durations, targets, and how to read a doubtful table."""

import datetime as dt
import re
from dataclasses import dataclass
from fractions import Fraction

from qbook.errors import UserError

Duration = str | dt.timedelta

_NUMBER = r"(?:\d{1,12}(?:\.\d{1,20})?|\.\d{1,20})"
_UNITS = {"s(?:ec(?:ond)?s?)?": 1, "m(?:in(?:ute)?s?)?": 60, "h(?:(?:ou)?rs?)?": 3600}
_DURATION = re.compile("".join(rf"(?:({_NUMBER}) ?{unit} ?)?" for unit in reversed(_UNITS)))

CHOICES = {
    "date_order": ("dmy", "mdy"),
    "decimal": ("point", "comma"),
    "gaps": ("closed", "zero"),
    "zeros": ("open", "closed"),
    "duplicates": ("sum",),
}
"""The values of those reading options that have only a few."""


@dataclass(frozen=True)
class Reading:
    """The answers to questions that a file may leave open. Each is an option of ``qbook staff``.

    Attributes
    ----------
    calls
        The column of calls: its heading, or its number counted from 1.
    time
        The column of times, likewise.
    date
        The column of dates, likewise.
    agents
        The column of agents to judge, likewise.
    sheet
        A workbook's sheet.
    encoding
        A text file's encoding.
    date_order
        "dmy" or "mdy".
    decimal
        "point" or "comma".
    data_interval
        The length of time that one row covers.
    gaps
        What a missing row or value means: "closed", or "zero" calls.
    zeros
        Whether the centre is "open" or "closed" during a row with no calls.
    duplicates
        "sum" adds rows that have the same time.
    timezone
        A name such as "Europe/London", which explains a change of the clocks.
    """

    calls: str | None = None
    time: str | None = None
    date: str | None = None
    agents: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    data_interval: Duration | None = None
    gaps: str | None = None
    zeros: str | None = None
    duplicates: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                option = "--" + name.replace("_", "-")
                raise UserError(f"{option} must be {' or '.join(choices)}, not {value!r}")
        for name in ("calls", "time", "date", "agents"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value))


def seconds(duration: Duration, option: str, *, zero: bool = False) -> float:
    """Return a duration in seconds. A bare number is refused: 3 could be seconds or minutes.

    Examples
    --------
    >>> [seconds(text, "--patience") for text in ("180s", "6.5 min", "1h30min")]
    [180.0, 390.0, 5400.0]
    """
    if isinstance(duration, dt.timedelta):
        value = duration.total_seconds()
    elif (parts := _DURATION.fullmatch(str(duration).strip().lower())) and any(parts.groups()):
        amounts = zip(parts.groups("0"), reversed(_UNITS.values()), strict=True)
        value = float(sum(Fraction(amount) * unit for amount, unit in amounts))
    else:
        raise UserError(
            f"{option} needs a duration with its unit, such as 180s, 3min or 1h, not {duration!r}"
        )
    if value < 0 or (value == 0 and not zero):
        raise UserError(f"{option} must be longer than zero, not {duration}")
    return value


def spoken(duration: float) -> str:
    """Return seconds in the unit that a person would use.

    Examples
    --------
    >>> spoken(390), spoken(1800), spoken(7200)
    ('390 s', '30 min', '2 h')
    """
    if duration >= 3600 and duration % 3600 == 0:
        return f"{duration / 3600:g} h"
    return f"{duration / 60:g} min" if duration >= 300 and duration % 60 == 0 else f"{duration:g} s"


def share(value: str | float, option: str) -> Fraction:
    """Return "30%" or 0.3 as an exact fraction from 0 to 1."""
    if parts := re.fullmatch(rf"({_NUMBER}) ?(%?)", str(value).strip()):
        if (fraction := Fraction(parts[1]) / (100 if parts[2] else 1)) <= 1:
            return fraction
    elif isinstance(value, Fraction) and 0 <= value <= 1:
        return value
    raise UserError(
        f"{option} needs a percentage such as 30% or a fraction such as 0.3, not {value!r}"
    )


def service_target(target: str) -> tuple[float, float]:
    """Return the share and the threshold in seconds of a target such as "80/20" or "90%/1min"."""
    parts = re.fullmatch(rf"({_NUMBER}) ?(%?) ?/ ?(.+)", str(target).strip())
    # 0.8/20 is surely meant as 80%, and would otherwise be a plan with almost nobody in it.
    if not parts or not (0 if parts[2] else 1) < float(parts[1]) <= 99.99:
        raise UserError(
            "--target needs a percentage up to 99.99 and a threshold, such as 80/20 "
            f"(80% within 20 seconds) or 90/1min, not {target!r}"
        )
    threshold = parts[3] + "s" if re.fullmatch(_NUMBER, parts[3]) else parts[3]
    return float(Fraction(parts[1]) / 100), seconds(threshold, "--target", zero=True)
