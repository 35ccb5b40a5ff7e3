import numpy as np
import pytest
from scipy.integrate import solve_bvp

from birkop import Constant, ProblemError, System, Unknown, cos, pi, sin, x

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
MODE = System([v.diff() == -p * u, u.diff() == v], [u(0) == 0, u(pi) == 0, v(0) == 1], (0, pi))


def test_each_unknown_is_measured():
    report = MODE.verify({u: sin(x) + 1e-5 * x / pi, "v": cos(x), p: 1.001}, dps=20)
    assert report[u].error == pytest.approx(1e-5) and report[u].at == pytest.approx(np.pi)
    assert report.error == report[p].error == pytest.approx(1e-3)
    assert report.digits == pytest.approx(3) and report[v].digits > 18
    assert abs(report.reference[p] - 1) < 1e-15 and repr(report).startswith("u: 5.0 correct")


def test_scipys_rows_follow_the_equations():
    problem = System([v.diff() == -u, u.diff() == v], [u(0) == 0, u(1) == 1, v(0) == p], (0, 1))
    result = solve_bvp(
        lambda s, y, q: np.array([-y[1], y[0]]),
        lambda a, b, q: np.array([a[1], b[1] - 1, a[0] - q[0]]),
        np.linspace(0, 1, 5),
        np.zeros((2, 5)),
        p=[1],
    )
    report, s = problem.verify(result, dps=20), np.linspace(0, 1, 5001)
    error = np.abs(result.sol(s)[1] - np.sin(s) / np.sin(1)).max()
    assert report[u].error == pytest.approx(error, rel=0.01)
    assert report[p].error == pytest.approx(abs(result.p[0] - 1 / np.sin(1)), rel=0.01)


@pytest.mark.parametrize("candidate", [sin(x), {}, {"w": x}, {p: x}])
def test_a_candidate_must_name_unknowns(candidate):
    with pytest.raises(ProblemError):
        MODE.verify(candidate)
