"""Slices of the sweeps in benchmarks/error_sweep.py."""

import generated
import generated_ends
import generated_parameters
import generated_partial
import generated_remote
import generated_systems
import pytest


# Toward an infinite end, the estimate adds up the rounding of the many panels out to the last cut.
@pytest.mark.parametrize(
    "family, count, sharp",
    [
        (generated, 96, 0.95),
        (generated_systems, 40, 0.95),
        (generated_ends, 45, 0.75),
        (generated_parameters, 24, 0.9),
        (generated_remote, 27, 0.9),
        (generated_partial, 22, 0.9),
    ],
)
def test_error_is_never_exceeded_tenfold_and_is_sharp(family, count, sharp):
    results = [family.trial(seed) for seed in range(count)]
    solved = [(error, estimate) for _, error, estimate in results if estimate is not None]
    assert len(solved) >= count - 2
    assert all(error <= 10 * estimate for error, estimate in solved)
    assert sum(generated.is_sharp(*pair) for pair in solved) >= sharp * len(solved)
