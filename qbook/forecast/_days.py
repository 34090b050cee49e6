"""Which day each row belongs to, and which days are wanted."""

import datetime as dt
from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from qbook.errors import UserError
from qbook.forecast._reading import Reading, flag
from qbook.forecast._stamps import WEEKDAYS, Stamp, read_stamp

SOME_MONDAY = dt.date(2001, 1, 1)
"""The day on which a forecast without dates is placed. It is never shown."""


def read_days(
    rows: Sequence[int], stamps: Sequence[Stamp], order: str | None
) -> tuple[list[dt.date], str]:
    """Return the day of each row, given by its number, and the kind of calendar."""
    dated = any(stamp.has_date for stamp in stamps)
    if not dated and all(stamp.weekday is None for stamp in stamps):
        return [SOME_MONDAY] * len(rows), "times"
    for row, stamp in zip(rows, stamps, strict=True):
        if not stamp.has_date and (dated or stamp.weekday is None):
            raise UserError(f"row {row} has no date, though other rows do")
    if dated:
        return _dates(rows, stamps, order), "dates"
    first = stamps[0].weekday or 0  # the week begins where the file does
    offsets = [first + ((stamp.weekday or 0) - first) % 7 for stamp in stamps]
    return [SOME_MONDAY + dt.timedelta(offset) for offset in offsets], "weekdays"


def _dates(rows: Sequence[int], stamps: Sequence[Stamp], order: str | None) -> list[dt.date]:
    """The whole file settles whether the day or the month comes first, by its weekdays too."""
    readings = {"dmy": [s.day_first for s in stamps], "mdy": [s.month_first for s in stamps]}
    readings = {order: readings[order]} if order else readings
    valid = [[day for day in days if day] for days in readings.values() if None not in days]
    if not valid:
        faults = (
            f"row {rows[days.index(None)]} is no date in the order {name}"
            for name, days in readings.items()
        )
        raise UserError(f"{', and '.join(faults)}; check the dates and --date-order")
    clashes = [
        [i for i, day in enumerate(days) if stamps[i].weekday not in (None, day.weekday())]
        for days in valid
    ]
    if all(clashes):
        (i, *_), days = min(zip(clashes, valid, strict=True), key=lambda pair: len(pair[0]))
        suspects = "the dates and --date-order" if order else "the dates"
        raise UserError(
            f"row {rows[i]} says {WEEKDAYS[stamps[i].weekday or 0]}, but {days[i].day} "
            f"{days[i]:%B %Y} is a {WEEKDAYS[days[i].weekday()]}; check {suspects}"
        )
    possible = [days for days, clash in zip(valid, clashes, strict=True) if not clash]
    for row, one, other in zip(rows, possible[0], possible[-1], strict=True):
        if one != other:
            raise UserError(
                f"the date in row {row} could be {one.day} {one:%B} or {other.day} "
                f"{other:%B}; give --date-order dmy (day first) or --date-order mdy (month first)"
            )
    return possible[0]


def moment(day: dt.date, time: int | None, utc_offset: int | None) -> dt.datetime:
    """Return the moment `time` seconds into a day."""
    zone = None if utc_offset is None else dt.timezone(dt.timedelta(seconds=utc_offset))
    return dt.datetime.combine(day, dt.time(), zone) + dt.timedelta(seconds=time or 0)


def time_zone(name: str) -> ZoneInfo:
    """Return the zone that --timezone names."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"unknown --timezone {name!r}; give a name such as Europe/London") from None


def on_the_clock(start: dt.datetime, reading: Reading) -> dt.datetime:
    """Return what the centre's clock showed at a moment."""
    if start.tzinfo is not None and reading.timezone is not None:
        start = start.astimezone(time_zone(reading.timezone))
    return start.replace(tzinfo=None)


def chosen_days(
    days: Sequence[dt.date], calendar: str, reading: Reading
) -> tuple[Callable[[dt.date], bool], list[str]]:
    """Return a test of whether a day is from --first-day to --last-day, and a note of the rest."""
    if reading.first_day is None and reading.last_day is None:
        return lambda day: True, []
    if calendar != "dates":
        raise UserError("--first-day and --last-day need a file with dates")
    first = _limit(reading, "first_day") or dt.date.min
    last = _limit(reading, "last_day") or dt.date.max
    if first > last:
        raise UserError(f"--first-day {first} is after --last-day {last}")
    every, span = set(days), f"the file runs from {min(days)} to {max(days)}"
    if not (kept := sum(first <= day <= last for day in every)):
        raise UserError(f"--first-day and --last-day leave no rows: {span}")
    return lambda day: first <= day <= last, [f"{span}; days kept: {kept:,} of {len(every):,}"]


def _limit(reading: Reading, name: str) -> dt.date | None:
    if (given := getattr(reading, name)) is None:
        return None
    stamp = read_stamp(given) or Stamp()
    readings = {"dmy": stamp.day_first, "mdy": stamp.month_first}
    days = {day for order, day in readings.items() if day and reading.date_order in (None, order)}
    if len(days) != 1 or stamp.time:
        raise UserError(f"{flag(name)} needs a date such as 2026-03-16, not {given!r}")
    return days.pop()
