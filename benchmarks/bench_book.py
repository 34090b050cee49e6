"""The book's budget: no chapter over 30 s, and the whole book within 4 minutes on two cores.

Run ``python benchmarks/bench_book.py`` on an otherwise idle machine. It builds the book from
nothing in a scratch folder, two chapters at a time, then again with nothing changed. These are
times on the clock, so they depend on the machine. The exit status is 1 if a budget is missed.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHAPTER_BUDGET = 30.0
BOOK_BUDGET = 240.0


def time_build(output: Path) -> float:
    """Seconds that ``qbook build`` takes."""
    command = [sys.executable, "-m", "qbook", "build", "--jobs", "2", "--output", str(output)]
    started = time.perf_counter()
    subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> int:
    """Print each time beside its budget."""
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch)
        first, again = time_build(site), time_build(site)
        rows = [
            (path.stem, json.loads(path.read_bytes())["seconds"], CHAPTER_BUDGET)
            for path in (site / ".qbook" / "executed").rglob("*.json")
        ]
    rows.sort(key=lambda row: -row[1])
    rows.append(("whole book", first, BOOK_BUDGET))
    for name, seconds, budget in rows:
        verdict = "MISSED" if seconds > budget else "ok"
        print(f"{name:<28}{seconds:7.1f} s  {seconds / budget:5.0%} of {budget:.0f} s  {verdict}")
    print(f"{'again, nothing changed':<28}{again:7.1f} s")
    return int(any(seconds > budget for _, seconds, budget in rows))


if __name__ == "__main__":
    sys.exit(main())
