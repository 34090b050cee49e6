"""The exact solver and the simulator against their peers, as ratios in one run.

Run ``python benchmarks/bench_core.py``. It exits with status 1 if a target is missed.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import ciw
import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from qlib import ErlangA, Sinusoid, simulate, solve

TIMES = np.linspace(0, 20, 201)


def benchmark_queue(servers: int) -> ErlangA:
    return ErlangA(Sinusoid(servers, servers / 5), 1, 0.5, servers)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the least processor time over the repeats, and the answer."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        answer = work()
        seconds.append(time.process_time() - start)
    return min(seconds), answer


def baseline_mean(servers: int) -> np.ndarray:
    """Solve by RK45 on a sparse generator, cut ten standard deviations above the peak."""
    counts = np.arange(int(1.2 * servers + 10 * np.sqrt(2 * servers)))
    down = np.minimum(counts, servers) + 0.5 * np.maximum(counts - servers, 0)
    up = np.append(np.ones(counts.size - 1), 0)
    births = sparse.diags_array([-up, up[:-1]], offsets=[0, -1], format="csr")
    deaths = sparse.diags_array([-down, down[1:]], offsets=[0, 1], format="csr")

    def derivative(t: float, p: np.ndarray) -> np.ndarray:
        return servers * (1 + 0.2 * np.sin(t)) * (births @ p) + deaths @ p

    start = 1.0 * (counts == 0)
    return counts @ solve_ivp(derivative, (0, 20), start, t_eval=TIMES, rtol=1e-8, atol=1e-12).y


def scaled(servers: int) -> tuple[float, float]:
    """Return the seconds of one exact solve, and this process's peak memory in MB."""
    seconds, _ = timed(lambda: solve(benchmark_queue(servers), TIMES).mean)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_fresh_process(servers: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(scaled, servers).result()


def ciw_paths(paths: int) -> None:
    ends = TIMES[1:].tolist()
    rates = (100 + 20 * np.sin(TIMES[1:] - 0.05)).tolist()
    for seed in range(paths):
        ciw.seed(seed)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals(rates, ends, 20)],
            service_distributions=[ciw.dists.Exponential(1)],
            reneging_time_distributions=[ciw.dists.Exponential(0.5)],
            number_of_servers=[100],
        )
        ciw.Simulation(network).simulate_until_max_time(20)


def main() -> int:
    queue = benchmark_queue(100)
    ours, mean = timed(lambda: solve(queue, TIMES).mean, 9)
    theirs, reference = timed(lambda: baseline_mean(100), 3)
    error = np.abs(mean - reference).max()
    slow, _ = timed(lambda: baseline_mean(1000))
    large, large_memory = in_fresh_process(10_000)
    huge, huge_memory = in_fresh_process(100_000)
    our_rate = 10_000 / timed(lambda: simulate(queue, TIMES, 10_000, 1, progress=False), 2)[0]
    ciw_rate = 20 / timed(lambda: ciw_paths(20))[0]
    rows = [
        (f"100 servers: {ours:.3f} s, RK45 {theirs:.2f} s", theirs / ours, 10),
        (f"100 servers: mean within {error:.1e}, against 1e-6", 1e-6 / error, 1),
        (f"10,000 servers: {large:.2f} s, RK45 at 1,000 {slow:.2f} s", slow / large, 1),
        (f"10,000 servers: {large_memory:.0f} MB of 500", 500 / large_memory, 1),
        (f"100,000 servers: {huge:.0f} s, {huge_memory:.0f} MB of 2,000", 2000 / huge_memory, 1),
        (f"simulation: {our_rate:,.0f} paths/s, Ciw {ciw_rate:.1f}", our_rate / ciw_rate, 1000),
    ]  # fmt: skip
    for text, ratio, target in rows:
        verdict = "ok" if ratio >= target else "MISSED"
        print(f"{text:<52} ratio {ratio:8.1f}  target {target:<5} {verdict}")
    return int(any(ratio < target for _, ratio, target in rows))


if __name__ == "__main__":
    sys.exit(main())
