"""A slice of the sweep in benchmarks/error_sweep.py."""

from generated import is_sharp, trial


def test_error_is_never_exceeded_tenfold_and_is_sharp():
    results = [trial(seed) for seed in range(96)]
    solved = [(error, estimate) for _, error, estimate in results if estimate is not None]
    assert len(solved) >= 94
    assert all(error <= 10 * estimate for error, estimate in solved)
    assert sum(is_sharp(*pair) for pair in solved) >= 0.95 * len(solved)
