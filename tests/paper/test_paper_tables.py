"""The four tables of the paper.

Every figure here is from Wang, Samson and Zhao, "A well-conditioned collocation method using
pseudospectral integration matrix". Condition numbers are in the 2-norm, and printed to 3 digits.
"""

import numpy as np
import pytest

from birkop import BVP, D, dirichlet, initial, neumann, robin, x

# N: condition number and error for LCOL, then BCOL, then P-LCOL.
TABLE_3_1 = {
    "legendre": {
        64: (1.51e05, 1.65e-13, 1.90, 5.55e-16, 1.32, 1.22e-15),
        128: (2.37e06, 5.46e-13, 1.92, 6.66e-16, 1.32, 1.44e-15),
        256: (3.76e07, 1.40e-12, 1.93, 1.11e-15, 1.32, 2.00e-15),
        512: (5.99e08, 1.96e-11, 1.93, 1.89e-15, 1.32, 3.11e-15),
        # The paper's 7.21e9 is a misprint: the column grows sixteenfold a row.
        1024: (9.58e09, 3.21e-11, 1.94, 3.22e-15, 1.32, 5.77e-15),
    },
    "chebyshev": {
        64: (2.74e05, 7.14e-14, 1.91, 7.77e-16, 1.32, 9.99e-16),
        128: (4.39e06, 5.74e-13, 1.93, 7.77e-16, 1.32, 1.22e-15),
        256: (7.02e07, 2.22e-12, 1.93, 1.22e-15, 1.32, 1.89e-15),
        512: (1.12e09, 9.52e-12, 1.94, 1.67e-15, 1.32, 2.66e-15),
        1024: (1.80e10, 4.61e-11, 1.94, 3.77e-15, 1.32, 4.77e-15),
    },
}

# The columns of Tables 3.2 and 4.1, once for each of two equations.
COLUMNS = [
    (equation, points, method)
    for equation in (0, 1)
    for points in ("chebyshev", "legendre")
    for method in ("birkhoff", "lagrange")
]
TABLE_3_2 = {
    32: (2.42, 1.21e05, 2.45, 6.66e04, 2.61, 1.43e05, 2.61, 7.87e04),
    64: (2.43, 2.65e06, 2.45, 1.41e06, 2.63, 3.15e06, 2.63, 1.68e06),
    128: (2.44, 5.88e07, 2.45, 3.09e07, 2.64, 7.04e07, 2.64, 3.70e07),
    256: (2.44, 1.32e09, 2.45, 6.88e08, 2.64, 1.58e09, 2.64, 8.26e08),
    512: (2.44, 2.97e10, 2.44, 1.54e10, 2.65, 3.57e10, 2.65, 1.86e10),
    1024: (2.44, 6.71e11, 2.44, 3.48e11, 2.65, 8.08e11, 2.65, 4.19e11),
}
TABLE_4_1 = {
    32: (2.35, 3.61e02, 2.35, 4.67e02, 2.16, 6.77e02, 2.14, 8.86e02),
    64: (2.35, 1.42e03, 2.35, 1.98e03, 2.15, 2.66e03, 2.15, 3.74e03),
    128: (2.35, 5.65e03, 2.34, 8.45e03, 2.15, 1.06e04, 2.14, 1.59e04),
    256: (2.35, 2.25e04, 2.35, 3.59e04, 2.15, 4.21e04, 2.15, 6.74e04),
    512: (2.35, 8.98e04, 2.35, 1.52e05, 2.15, 1.68e05, 2.15, 2.85e05),
    1024: (2.35, 3.59e05, 2.35, 6.40e05, 2.15, 6.72e05, 2.15, 1.20e06),
}

# N: the condition number for (r, s) = (0, 0), (0, 1), (1, 0) and (1, 1).
TABLE_4_2 = {
    128: (1.16, 1.56, 2.22, 1.80),
    256: (1.16, 1.56, 2.22, 1.80),
    512: (1.16, 1.56, 2.23, 1.80),
    1024: (1.16, 1.56, 2.23, 1.80),
}


def entries(table, columns):
    return [(n, *column, value) for n, row in table.items() for column, value in zip(columns, row)]


@pytest.mark.parametrize("n", TABLE_3_1["legendre"])
@pytest.mark.parametrize("points", TABLE_3_1)
@pytest.mark.parametrize(
    "column, method", [(0, "lagrange"), (2, "birkhoff"), (4, "preconditioned")]
)
def test_table_3_1(column, method, points, n):
    cond, error = TABLE_3_1[points][n][column : column + 2]
    S = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1)).discretize(n, points, method)
    assert S.matrix.shape == (n - 1, n - 1)
    assert S.cond() == pytest.approx(cond, rel=0.01)
    found = np.abs(S.solve(0)(S.nodes) - np.exp((S.nodes**2 - 1) / 2)).max()
    # Every error in the table is rounding, so only its order of magnitude can be repeated:
    # some processors give twice the printed figure.
    assert found <= 20 * error


@pytest.mark.parametrize("n, equation, points, method, cond", entries(TABLE_3_2, COLUMNS))
def test_table_3_2(n, equation, points, method, cond):
    op = [D**2 - 1, D**2 - D - 1][equation]
    S = BVP(op, bc=robin(left=(1, -1, 0), right=(1, 1, 0))).discretize(n, points, method)
    assert len(S.matrix) == (n + 1 if method == "lagrange" else n - 1)
    assert S.cond() == pytest.approx(cond, rel=0.01)


@pytest.mark.parametrize("n, equation, points, method, cond", entries(TABLE_4_1, COLUMNS))
def test_table_4_1(n, equation, points, method, cond):
    S = BVP(D + [1, x**3][equation], bc=initial(0)).discretize(n, points, method)
    assert S.matrix.shape == (n, n)
    assert S.cond() == pytest.approx(cond, rel=0.01)


@pytest.mark.parametrize("n, r, s, cond", entries(TABLE_4_2, [(0, 0), (0, 1), (1, 0), (1, 1)]))
def test_table_4_2(n, r, s, cond):
    L = BVP(-(D**3) + r * D**2 + s * D + 1, bc=[dirichlet(0, 0), neumann(right=0)])
    assert L.discretize(n, "cgl").cond() == pytest.approx(cond, rel=0.01)
