"""The fewest servers that pass a test, found with few trials."""

import math
from collections.abc import Callable

_MAX_SERVERS = 1e15  # floating point stops telling whole numbers apart soon after


def fewest(shortfall: Callable[[int], float], guess: float, least: int) -> int:
    """Return the least whole c, from `least` up, with ``shortfall(c) <= 0``.

    The shortfall estimates how many more servers are needed, and changes sign once. The
    search follows it by secant steps, and bisects whenever those stop closing in. No level
    is tried twice, and the answer is always among those tried.
    """
    failing, passing = least - 1, math.inf
    previous: tuple[int, float] | None = None
    trials, reach = 0, 1
    while passing - failing > 1:
        if guess > _MAX_SERVERS:
            raise ValueError("no number of servers meets the target: the need grows with them")
        servers = int(min(max(math.ceil(guess), failing + 1), passing - 1))
        gap = shortfall(servers)
        failing, passing = (servers, passing) if gap > 0 else (failing, servers)
        slope = (previous[1] - gap) / (servers - previous[0]) if previous else 1.0
        guess = servers + gap / min(max(slope, 0.25), 50.0)
        previous, trials = (servers, gap), trials + 1
        if trials >= 4:
            reach *= 2
            guess = max(guess, servers + reach) if passing == math.inf else (failing + passing) / 2
    return int(passing)
