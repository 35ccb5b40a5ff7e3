"""The factorisations of a staircase matrix, against NumPy's dense solver."""

import mpmath
import numpy as np
import pytest

from birkop._arithmetic import DOUBLE, multi
from birkop._arithmetic.condensed import CondensedLU, Resonant
from birkop._arithmetic.lapack import BandedLU

COUNT, HEIGHT, WIDTH = 5, 4, 7


def staircase(above, imaginary):
    rng = np.random.default_rng(above)
    joins = WIDTH - HEIGHT
    shapes = [
        (above, WIDTH),
        (COUNT, HEIGHT, WIDTH),
        (COUNT - 1, joins, 2 * WIDTH),
        (joins - above, WIDTH),
    ]
    parts = [rng.normal(size=s) + (1j * rng.normal(size=s) if imaginary else 0) for s in shapes]
    top, blocks, links, bottom = parts
    pieces = [(0, top)]
    for i in range(COUNT):
        pieces += [(i, blocks[i]), (i, links[i] if i < COUNT - 1 else bottom)]
    size = COUNT * WIDTH
    rows = [np.pad(p, ((0, 0), (i * WIDTH, size - i * WIDTH - p.shape[1]))) for i, p in pieces]
    return parts, np.concatenate(rows)


def in_fixed_point(*parts):
    return multi(20).factor_staircase(*map(multi(20).array, parts))


@pytest.mark.parametrize("factorise", [BandedLU, CondensedLU, in_fixed_point])
@pytest.mark.parametrize("above", [0, 1, 3])
@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
def test_solves_agree_with_a_dense_one(factorise, above, imaginary, transposed):
    parts, matrix = staircase(above, imaginary)
    rhs = np.random.default_rng(0).normal(size=(len(matrix), 2)) * [1, 1j]
    expected = np.linalg.solve(matrix.T if transposed else matrix, rhs)
    found = DOUBLE.array(factorise(*parts).solve(rhs, transposed))
    assert np.abs(found - expected).max() < 1e-11 * np.abs(expected).max()


def test_condensing_refuses_a_singular_interior():
    parts, _ = staircase(1, False)
    parts[1][2, :, -1] = 0
    with pytest.raises(Resonant):
        CondensedLU(*parts)


@pytest.mark.parametrize(("first", "step", "denominator"), [(0, 1, 129), (1, 2, 260)])
def test_a_long_cosine_transform_in_high_precision(first, step, denominator):
    ar, numerators, count = multi(60), first + step * np.arange(130), 133
    rng, cosines = np.random.default_rng(0), ar.cosine_map(numerators, denominator, count)
    series, values = (ar.array(rng.normal(size=k) + 1j * rng.normal(size=k)) for k in (count, 130))
    forward, back = cosines.apply(series, ar), cosines.adjoint(values, ar)
    with mpmath.workdps(80):

        def total(weights, multiples):
            angles = (mpmath.mpf(int(k)) / denominator for k in multiples)
            return mpmath.fdot(ar.export(weights), map(mpmath.cospi, angles))

        for i in (0, 57, 129):
            assert abs(total(series, numerators[i] * np.arange(count)) - forward[i]) < 1e-66
            assert abs(total(values, numerators * (i + 3)) - back[i + 3]) < 1e-66
