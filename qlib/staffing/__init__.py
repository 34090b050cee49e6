"""Staffing for a target: whole servers, one level for each period.

`stabilize` aims at a delay probability, and `by_risk` covers any risk measure of the number
in the system. Both return `Steps`. To judge a plan, solve ``queue.replace(servers=plan)``.
"""

from qlib.staffing._rules import METHODS, by_risk, stabilize

__all__ = ["METHODS", "by_risk", "stabilize"]
