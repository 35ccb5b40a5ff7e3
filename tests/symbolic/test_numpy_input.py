"""Problems as NumPy's and SciPy's users write them."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.optimize
from checks import assert_solves
from scipy import special

from birkop import (
    BVP,
    D,
    Dx,
    Dy,
    Elliptic,
    Evolution,
    Fun,
    Parameter,
    ProblemError,
    System,
    Unknown,
    dirichlet,
    exp,
    initial,
    integral,
    neumann,
    piecewise,
    sin,
    x,
)
from birkop._symbolic.ufuncs import _IN_SYMPY

u, v = Unknown("u"), Unknown("v")
Y, SLOPES, TURN = np.array([u, v]), np.array([u.diff(), v.diff()]), np.array([[0, 1], [-1, 0]])
START, UNIT = [u(0) == 0, v(0) == 1], (0, 1)
S = np.linspace(-0.95, 0.95, 21)


@pytest.mark.parametrize(
    "equations, bc",
    [
        (SLOPES - TURN @ Y, START),
        (D(Y) - np.dot(TURN, Y), np.array(START)),
        (SLOPES - np.sum(TURN * Y, axis=1), np.array([u(0), v(0)]) - [0, 1]),
        (np.array([u.diff() == v, v.diff() == -u]), {u(0): 0, v(0): 1}),
        (exp(x) * SLOPES - (TURN * exp(x)) @ Y, START),
    ],
)
def test_arrays_of_equations_and_conditions(equations, bc):
    assert_solves(System(equations, bc, UNIT).solve()[u], np.sin, 1e-13)


def test_functions_of_an_array_of_unknowns():
    assert np.sin(Y)[1] == sin(v) and sin(Y)[0] == sin(u) and np.sum(Y**2) == u**2 + v**2


FORMULAS = [
    lambda s: 1.5 * (abs(s) < 0.25),
    lambda s: (s < 0.3) * s + (s > -0.5) * (s != 0.7) - 1,
    lambda s: np.where(s < 0.5, 1, 2 * s),
    lambda s: np.where(np.logical_and(s > -0.3, s < 0.4), s, 0),
    lambda s: np.select([s < 0, s < 0.5], [1, s], 3),
    lambda s: np.piecewise(s, [s < 0, s < -0.5], [lambda z: -z, 2]),
    lambda s: np.clip(s, -0.5, 0.25) + np.clip(s, None, 0),
    lambda s: np.sinc(3 * s),
    lambda s: np.polyval([1, -2, 3], s),
    lambda s: np.interp(s, [-0.5, 0, 0.75], [1, -1, 2]),
    lambda s: np.interp(s**2, [0.1, 0.3], [1, 2], left=0, right=5),
    lambda s: np.cbrt(s - 2) * np.ones_like(s) + np.angle(2 + 1j * s) + np.hypot(1, s),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_array_functions_mean_what_numpy_says(formula):
    np.testing.assert_allclose(formula(x)(S), formula(S), atol=1e-13)
    np.testing.assert_allclose(Fun(formula(x))(S), formula(S), atol=1e-8)


def test_a_table_is_exact_in_high_precision():
    w = BVP(D, initial(0)).solve(np.interp(x, [-0.3, 0.1, 0.5], [0, 1, 0]), dps=30)
    with mpmath.workdps(40):
        assert abs(w(1) - mpmath.mpf("0.4")) < 1e-30


def test_a_removable_singularity():
    assert piecewise((sin(x) / x, x != 0), (1, True))(0) == 1
    assert piecewise((1, x == 0), (sin(x) / x, True))(0) == 1
    assert x != 2 * x and not x + x != 2 * x  # noqa: SIM202


def kirchhoff(k, kinks):
    """The solution of (k(u) u')' = 0 from 0 to 1."""

    def potential(value):
        inside = [kink for kink in kinks if 0 < kink < value]
        return scipy.integrate.quad(k, 0, value, points=inside or None, limit=500)[0]

    def solution(s):
        return scipy.optimize.brentq(
            lambda w: potential(w) - s * potential(1), -0.1, 1.1, xtol=1e-15
        )

    return np.vectorize(solution)


@pytest.mark.parametrize(
    "k", [[1, 3, 2], [1, 4, 1, 2], [1, 4, 0.5, 2], 2 + np.sin(np.linspace(0, 5, 150))]
)
def test_a_tabulated_conductivity(k):
    T = np.linspace(0, 1, len(k))
    w = BVP((np.interp(u, T, k) * u.diff()).diff(), dirichlet(0, 1), UNIT).solve()
    points = np.array([0.1, 0.45, 0.8])
    error = np.abs(w(points) - kirchhoff(lambda s: np.interp(s, T, k), T)(points)).max()
    assert error <= 10 * w.error < 1e-11


def test_a_spline_of_the_unknown():
    T = np.linspace(0, 1, 6)
    spline = scipy.interpolate.CubicSpline(T, 2 + np.sin(5 * T))
    flux = Fun(spline, UNIT)(u) * u.diff()
    w = BVP(flux.diff(), dirichlet(0, 1), UNIT).solve()
    assert w(0.45) == pytest.approx(kirchhoff(spline, T)(0.45), abs=1e-11)
    with pytest.raises(ProblemError, match=r"taken at 1.2, outside its range \[0, 1\]"):
        BVP(flux.diff(), dirichlet(0, 1.2), UNIT).solve()


def test_a_law_whose_range_holds_only_the_solution():
    cooling = Fun(x / 100, (300, 500))
    w = BVP(u.diff(2), [u(0) == 404, u.diff()(1) == -cooling(u(1))], UNIT).solve()
    assert w(1) == pytest.approx(400, rel=1e-13)


def test_leaving_a_table_warns():
    with pytest.warns(UserWarning, match="holds its last value"):
        w = BVP(u.diff() == np.interp(u, [0, 1], [1, 2]), initial(0), UNIT).solve()
    assert w(1) == pytest.approx(3 - 2 * math.log(2), abs=1e-12)


def ufunc_named(name):
    return next(getattr(m, name) for m in (special, np, special._ufuncs) if hasattr(m, name))


@pytest.mark.parametrize("name", [name for name in _IN_SYMPY if name != "_lambertw"])
def test_special_functions_have_slopes_and_digits(name):
    ufunc, step = ufunc_named(name), 1e-5
    point = 1.5 if name in ("arccosh", "_riemann_zeta") else 0.375
    orders = {"ellipkinc": [0.5], "ellipeinc": [0.5], "hyp2f1": [1, 2, 4]}
    orders = orders.get(name, [2, 3, 4][: ufunc.nin - 1])

    def last(s):
        found = ufunc(*orders, s)
        return found[-1] if isinstance(found, tuple) else found

    assert last(x).diff()(point) == pytest.approx(
        (last(point + step) - last(point - step)) / (2 * step), rel=1e-7
    )
    with mpmath.workdps(30):
        assert complex(last(x)(mpmath.mpf(point))) == pytest.approx(last(point), rel=1e-12)


def test_special_functions_in_high_precision():
    with mpmath.workdps(40):
        assert abs(Fun(np.arcsinh(x), dps=30)(1) - mpmath.asinh(1)) < 1e-30
        assert abs(Fun(special.lambertw(x), UNIT, dps=20)(1) - mpmath.lambertw(1)) < 1e-20
        assert abs(special.j0(Fun(x, dps=20))(1) - mpmath.besselj(0, 1)) < 1e-20
    assert pickle.loads(pickle.dumps(special.jv(1, x)))(1) == special.jv(1, 1)


def test_a_catenary():
    w = BVP(u.diff(2) == np.hypot(1, u.diff()), dirichlet(0)).solve()
    assert_solves(w, lambda s: np.cosh(s) - np.cosh(1), 1e-13)


def test_an_operator_with_conditions_on_a_named_unknown():
    w = BVP(D**2 + 1, [u.diff()(0) == 0, integral(u) == 1]).solve()
    assert_solves(w, lambda s: np.cos(s) / (2 * np.sin(1)), 1e-13)


def test_a_problem_at_a_function():
    w = Fun(sin(x))
    assert BVP(D**2 - x, dirichlet(0))(w)(0.5) == pytest.approx(-1.5 * math.sin(0.5), abs=1e-11)
    assert BVP(u.diff() == u**2, initial(0))(w)(0) == pytest.approx(1, abs=1e-12)
    assert System([u.diff() == v, v.diff() == 0], START)({u: w, v: 3})[0](0) == pytest.approx(-2)
    assert Evolution(u.diff(2) + u**2, dirichlet(0))(Fun(x))(0.5) == pytest.approx(0.25)


def test_composing_funs():
    assert Fun(exp(x))(Fun(x**2))(0.5) == pytest.approx(math.exp(0.25), abs=1e-14)
    assert Fun(abs(x))(Fun(x**2 - 0.25)).integrate() == pytest.approx(0.5, abs=1e-14)
    assert (Fun(x) ** 10**6)(1) == pytest.approx(1, abs=1e-8)
    assert np.clip(Fun(x), 0, 0.5).integrate() == pytest.approx(0.375, abs=1e-14)


class Column:
    """What birkop sees of a pandas column."""

    ndim = 1

    def __iter__(self):
        return iter([0.01, 0.02])


def test_a_column_of_times():
    assert Evolution(D**2, dirichlet(0)).solve(0, Column()).times.tolist() == [0.01, 0.02]


def test_gridded_data_on_a_box():
    grid, P = (
        np.linspace(0, 1, 5),
        Elliptic(Dx**2 + Dy**2, dirichlet(lambda x, y: x**3 * y), [UNIT] * 2),
    )
    data = scipy.interpolate.RegularGridInterpolator((grid, grid), 6 * np.outer(grid, grid))
    assert P.solve(data)(0.5, 0.25) == pytest.approx(0.5**3 / 4, abs=1e-12)
    with pytest.warns(UserWarning, match=r"named \(y, x\)"):
        P.solve(lambda y, x: 6 * x * y)


class Quantity:
    """What birkop sees of pint's."""

    magnitude, units, to = 2, "meter", None


def test_a_unit_is_dropped_with_a_warning():
    with pytest.warns(UserWarning, match="drops meter"):
        assert BVP(D**2, dirichlet(0)).solve(Quantity())(0) == pytest.approx(-1)


@pytest.mark.parametrize(
    "attempt, error, message",
    [
        (lambda: scipy.interpolate.CubicSpline(S, S)(u), TypeError, r"Fun\(g, \(a, b\)\)\(u\)"),
        (lambda: D @ Y, TypeError, r"D\(u\)"),
        (lambda: u.diff(x, 2), ProblemError, r"u.diff\(2\)"),
        (lambda: BVP(D**2, "periodic"), ProblemError, r"periodic\(\)"),
        (lambda: 10 ^ -x, TypeError, r"\*\*"),
        (lambda: np.float64(2) ^ x, TypeError, r"\*\*"),
        (lambda: Fun(x) ^ 2, TypeError, r"\*\*"),
        (lambda: dirichlet([0, 1]), ProblemError, r"dirichlet\(0, 1\)"),
        (lambda: Fun(x).cumsum(), AttributeError, "antiderivative"),
        (lambda: BVP(D**2, dirichlet(0)).eigs(sigma="LR"), ProblemError, "sigma is a number"),
        (lambda: np.mean(Fun(x)), TypeError, "integrate"),
        (lambda: np.sum(u), TypeError, "integral"),
        (lambda: np.gradient(u), TypeError, "diff"),
        (lambda: np.round(x), TypeError, "ufuncs"),
        (lambda: np.interp(x, [1, 0], [0, 1]), ProblemError, "increasing"),
        (lambda: System(SLOPES == TURN @ Y, START), ProblemError, "difference"),
        (lambda: BVP(D**2, [u(0) == 0, v(1) == 0]), ProblemError, "u and v"),
        (lambda: BVP((np.floor(u) * u.diff()).diff(), dirichlet(1, 3)), ProblemError, "heaviside"),
    ],
)
def test_a_slip_gets_the_right_spelling(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()


def test_sinc_has_every_derivative_near_zero():
    for order in range(5):
        for point in (0, 1e-9, 0.3, -0.33, 7.2):
            with mpmath.workdps(50):
                exact = float(mpmath.diff(mpmath.sincpi, point, order))
            assert np.sinc(x).diff(order)(point) == pytest.approx(exact, abs=1e-12)
    with mpmath.workdps(40):
        slope = Fun(np.sinc(x).diff(), dps=30)(0.5)
        assert abs(slope + 4 / mpmath.pi) < 1e-29


def test_a_table_does_not_freeze_a_parameter():
    with pytest.raises(ProblemError, match="cannot hold a Parameter"):
        np.interp(x, [0, 1], [0, Parameter("c", 1)])


def test_a_function_of_x_on_a_side_is_not_taken_for_one_along_it():
    bc = [dirichlet(left=np.arcsinh(x), right=0), neumann(bottom=0, top=0)]
    w = Elliptic(Dx**2 + Dy**2, bc, [(1, 2), UNIT]).solve()
    assert w(1.5, 0.2) == pytest.approx(np.arcsinh(1) / 2, abs=1e-12)
