"""The cost of optimal staffing, in exact solves of the benchmark queue."""

import sys
from functools import partial

from harness import TIMES, benchmark_queue, report, timed

from qlib import control, solve


def main() -> int:
    empty = benchmark_queue()
    full = empty.replace(initial=100)
    exact, _ = timed(lambda: solve(empty, TIMES), 9)
    problems = {
        "profit centre": partial(control.maximize_profit, full, 20, 2, 1),
        "profit centre, empty start": partial(control.maximize_profit, empty, 20, 2, 1),
        "cost centre": partial(control.minimize_cost, full, 20, 1, 4),
        "cost centre that opens late": partial(
            control.minimize_cost, full.replace(abandonment_rate=2), 20, 1, 1.5
        ),
        "static level": partial(control.static_staffing, empty, 20, 2, 1),
    }
    rows = []
    for name, problem in problems.items():
        seconds, _ = timed(problem, 5)
        rows.append((f"{name}: {seconds:.3f} s / exact {exact:.3f} s", seconds / exact, "<=", 10))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
