"""How honest `u.error` is, on generated problems with known solutions."""

import sys
from pathlib import Path

from timing import show

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from generated import is_sharp, trial  # noqa: E402


def run(count=1000):
    results = [trial(seed) for seed in range(count)]
    solved = [(error, estimate) for _, error, estimate in results if estimate is not None]
    worst = max(error / estimate for error, estimate in solved)
    sharp = sum(is_sharp(*pair) for pair in solved) / len(solved)
    label = f"{count:,} generated problems ({count - len(solved)} raised)"
    return [
        (f"{label}: worst true error over `u.error`", f"{worst:.1f}", "at most 10"),
        ("The same: `u.error` within a factor of 1,000", f"{sharp:.1%}", "95%"),
    ]


if __name__ == "__main__":
    show(run())
