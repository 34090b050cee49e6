"""Staffing that earns the most or costs the least, and what it really earns.

`static_staffing` chooses one level for the whole horizon, in the fluid model.
`maximize_profit` and `minimize_cost` choose a level for every instant, in a Gaussian model.
`evaluate` rounds any of their answers and holds it against the exact law.
"""

from qlib.control._dynamic import Policy, maximize_profit, minimize_cost, poisson_staffing
from qlib.control._evaluation import Evaluation, evaluate
from qlib.control._static import StaticPlan, decreasing_rearrangement, static_plan, static_staffing

__all__ = [
    "Evaluation",
    "Policy",
    "StaticPlan",
    "decreasing_rearrangement",
    "evaluate",
    "maximize_profit",
    "minimize_cost",
    "poisson_staffing",
    "static_plan",
    "static_staffing",
]
