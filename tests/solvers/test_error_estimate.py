"""Slices of the sweeps in benchmarks/error_sweep.py."""

import generated
import generated_ends
import generated_systems
import pytest


@pytest.mark.parametrize(
    "family, count", [(generated, 96), (generated_systems, 64), (generated_ends, 36)]
)
def test_error_is_never_exceeded_tenfold_and_is_sharp(family, count):
    results = [family.trial(seed) for seed in range(count)]
    solved = [(error, estimate) for _, error, estimate in results if estimate is not None]
    assert len(solved) >= count - 2
    assert all(error <= 10 * estimate for error, estimate in solved)
    assert sum(generated.is_sharp(*pair) for pair in solved) >= 0.95 * len(solved)
