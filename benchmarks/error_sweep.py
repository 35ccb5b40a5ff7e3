"""How honest `u.error` is, on generated problems with known solutions."""

import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import show

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import generated  # noqa: E402
import generated_ends  # noqa: E402
import generated_parameters  # noqa: E402
import generated_partial  # noqa: E402
import generated_remote  # noqa: E402
import generated_systems  # noqa: E402

FAMILIES = (generated, generated_systems, generated_ends, generated_parameters, generated_remote)
FAMILIES += (generated_partial,)
SECONDS = 20  # for one problem


def give_up(*_):
    raise TimeoutError


def trial(number):
    """A problem that takes too long counts as raised, where the system has alarms."""
    seed, family = divmod(number, len(FAMILIES))
    alarm = getattr(signal, "alarm", None)
    if alarm:
        signal.signal(signal.SIGALRM, give_up)
        alarm(SECONDS)
    try:
        return FAMILIES[family].trial(seed)
    except TimeoutError as error:
        return "slow", error, None
    finally:
        if alarm:
            alarm(0)


def run(count=3600):
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(trial, range(count), chunksize=20))
    solved = [(error, estimate) for _, error, estimate in results if estimate is not None]
    worst = max(error / estimate for error, estimate in solved)
    sharp = sum(generated.is_sharp(*pair) for pair in solved) / len(solved)
    label = f"{count:,} generated problems ({count - len(solved)} raised)"
    return [
        (f"{label}: worst true error over `u.error`", f"{worst:.1f}", "at most 10"),
        ("The same: `u.error` within a factor of 1,000", f"{sharp:.1%}", "95%"),
    ]


if __name__ == "__main__":
    show(run(*map(int, sys.argv[1:])))  # an argument sets how many problems
