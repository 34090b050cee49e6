"""Staffing a forecast file: what ``qbook staff`` does, for use from Python.

`make_plan` goes from a file or a table to a `Plan`. `read_forecast` only reads. The mathematics
is in `qlib.planning`.
"""

from qbook.staff.forecast import Forecast, read_forecast
from qbook.staff.options import Reading
from qbook.staff.plan import Plan, make_plan

__all__ = ["Forecast", "Plan", "Reading", "make_plan", "read_forecast"]
