"""An Eigenvalue in equations and conditions, and the choice of values by end or by index."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, special

from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    D,
    Eigenvalue,
    ProblemError,
    System,
    Unknown,
    at,
    bounded,
    clamped,
    cos,
    dirac,
    dirichlet,
    exp,
    inf,
    integral,
    jump,
    periodic,
    pi,
    piecewise,
    sech,
    sin,
    tanh,
    x,
)

u, v, s = Unknown("u"), Unknown("v"), Eigenvalue("s")
UNIT, LINE, K = (0, 1), (-inf, inf), np.arange(1.0, 4)
LOADED = BVP(-u.diff(2) == s * u, [u(0) == 0, u.diff()(1) == s * u(1)], UNIT)
DAMPED = BVP(D**2 - s**2 - 4 * x * s, dirichlet(0), UNIT)
DIRAC = System([u.diff() == (s + 1) * v, v.diff() == (1 - s) * u], [u(-1) == v(-1), u(1) == -v(1)])
PAINE = BVP(-(D**2) + 1 / (x + 0.1) ** 2, dirichlet(0), (0, pi))
WELL = BVP(-(D**2) - 30 * sech(x) ** 2, bounded(), LINE)


def test_an_eigenvalue_in_a_condition():
    assert LOADED.eigs(3)[0] == pytest.approx(
        [0.740173884395, 11.7348618299, 41.4388078476], rel=5e-12
    )
    values, modes = LOADED.eigs(1, dps=30)
    with mpmath.workdps(45):
        exact = mpmath.findroot(lambda k: mpmath.cot(k) - k, 0.86) ** 2
        assert abs(values[0] - exact) < min(1e-30, 10 * modes.errors[0])


def test_a_quadratic_problem():
    first, second = -1.01796457902 + 3.00167690402j, -0.994366884301 + 6.18678063113j
    expected = [first.conjugate(), first, second.conjugate(), second]
    assert DAMPED.eigs(4)[0] == pytest.approx(expected, abs=1e-11)
    assert DAMPED.eigs(1, which="LR")[0] == pytest.approx(expected[2:3], abs=1e-11)

    def crossed(value):  # the solutions are Airy functions
        left, right = ((value**2 + 4 * value * end) / mpmath.cbrt(4 * value) ** 2 for end in UNIT)
        return mpmath.airyai(left) * mpmath.airybi(right) - mpmath.airyai(right) * mpmath.airybi(
            left
        )

    with mpmath.workdps(45):
        assert abs(DAMPED.eigs(1, 3j, dps=30)[0][0] - mpmath.findroot(crossed, first)) < 1e-29


def test_convection():
    laplacian, m = D**2 - 3.117**2, 1710**-0.5
    equations = [
        m * (laplacian**2)(u) - 3.117**2 * v == s * laplacian(u),
        m * laplacian(v) + u == s * v,
    ]
    bc = [w(end) == 0 for w in (u, u.diff(), v) for end in UNIT]
    values, _ = System(equations, bc, UNIT).eigs(3, which="LR")
    assert values == pytest.approx([0.00041189780507, -1.03068716846, -1.36136912604], abs=1e-11)


def test_the_modes_of_a_system():
    values, modes = pickle.loads(pickle.dumps(DIRAC.eigs(3, sigma=2.8)))
    assert sorted(values) == pytest.approx([1.51980256121, 2.7330119533, 4.16976813175], abs=1e-10)
    first = modes[0]
    assert (first[u].diff() - (values[0] + 1) * first[v]).norm() < 1e-11
    assert first[u].norm() ** 2 + first[v].norm() ** 2 == pytest.approx(1, abs=1e-13)
    assert "u, v" in repr(modes) and "<img" in modes._repr_html_()
    assert len(modes.plot(Figure().subplots()).lines) == 6


def test_a_black_holes_ringing():
    drift = 2 * x - 3 * x**2 - 4j * s * (1 - 2 * x**2)
    op = x**2 * (1 - x) * D**2 + drift * D + 16 * s**2 * (1 + x) + 8j * s * x - 6 + 3 * x
    values, _ = BVP(op, bounded(), UNIT).eigs(1, 0.4 - 0.1j)
    assert values[0] == pytest.approx(0.373671684418 - 0.0889623156889j, abs=1e-12)


def test_orr_sommerfeld_needs_no_sigma():
    laplacian = D**2 - 1
    problem = BVP(laplacian**2 / 1e4j - (1 - x**2 - s) * laplacian - 2, clamped())
    assert problem.eigs(1, which="LI")[0][0] == pytest.approx(
        0.2375264888204701 + 0.0037396706229794j, abs=1e-12
    )


BEAD = optimize.brentq(lambda k: 2 * np.cos(k) - k * np.sin(k), 0.1, 1.5, xtol=1e-15) ** 2
p = Constant("p")
CASES = {
    "a mass of higher order": (
        BVP(1j * D - s * D**2, dirichlet(0)),
        {"which": "LR"},
        1 / (K * np.pi),
    ),
    "cubic": (BVP(D**2 + s**3, dirichlet(0), (0, pi)), {"sigma": 1.1}, [1, 4 ** (1 / 3)]),
    "only in a condition": (
        BVP(D**2 - 1, [at(0) == 0, at(1, 1) == s * at(1)], UNIT),
        {},
        [1 / np.tanh(1)],
    ),
    "in a jump": (BVP(u.diff(2) + s * u, [dirichlet(0), jump(0, 1)(u) == -s * u(0)]), {}, [BEAD]),
    "with a constant": (
        System([u.diff(2) + s * u == p], [u(0) == 0, u(1) == 0, integral(u) == 0], UNIT),
        {},
        [4 * np.pi**2],
    ),
    "a system on the line": (
        System([u.diff() == (s + 1) * v - x * u, v.diff() == (1 - s) * u + x * v], bounded(), LINE),
        {"sigma": 1.9},
        [3**0.5, 5**0.5],
    ),
    "quadratic on a half-line": (
        BVP(D**2 + (s + 0.3 / x) ** 2 - 1, bounded(), (0, inf)),
        {"sigma": 0.9},
        [0.9**0.5],
    ),
    "periodic": (BVP(-(D**2), periodic(), (0, 2 * pi)), {"which": "SR"}, [0, 1, 1]),
    "falling, with drift": (
        BVP(D**2 + 3 * D, dirichlet(0), (0, pi)),
        {"which": "LR"},
        -(K**2) - 2.25,
    ),
    "deepest": (WELL, {"which": "SR"}, [-25, -16]),
    "shallowest": (WELL, {"which": "LR"}, [-1, -4]),
}


@pytest.mark.parametrize("name", CASES)
def test_known_values(name):
    problem, options, exact = CASES[name]
    values, modes = problem.eigs(len(exact), **options)
    assert values == pytest.approx(exact, abs=1e-11) and modes.errors.max() < 1e-9


@pytest.mark.parametrize("absorbing", [0, 1j])
def test_an_extreme_value_far_from_the_rest(absorbing):
    problem = BVP(-(D**2) + absorbing, [at(0, 1) + 1e5 * at(0) == 0, at(1) == 0], UNIT)
    assert problem.eigs(1, which="SR")[0][0] == pytest.approx(absorbing - 1e10, rel=1e-12)
    assert problem.eigs(1, sigma=-9e9)[0][0] == pytest.approx(absorbing - 1e10, rel=1e-12)


@pytest.mark.parametrize("problem, which", [(PAINE, "LR"), (DIRAC, "SR"), (DAMPED, "LI")])
def test_an_end_that_does_not_exist(problem, which):
    with pytest.raises(ConvergenceError, match="has no (largest|smallest)"):
        problem.eigs(2, which=which)


@pytest.mark.parametrize(
    "problem, index, exact",
    [
        (PAINE, 999, [1000003.08477]),
        (
            BVP(-(D**2) + 400 * sin(2 * x) ** 2 - 40 * cos(2 * x), dirichlet(0), (-pi / 2, pi / 2)),
            range(2, 5),
            [151.46277834645663, 151.46322365765863, 151.46366898835165],
        ),
        (BVP(-D * (1 - x**2) * D, bounded()), [20, 3], [420, 12]),
        (BVP(-(D**2) - 1 / x, dirichlet(0), (0, inf)), [7], [-1 / 256]),
        (
            BVP(-(D**2) + 50 * cos(2 * x), dirichlet(0), (0, pi)),
            np.array([0, 30]),
            special.mathieu_b([1, 31], 25),
        ),
    ],
)
def test_by_index(problem, index, exact):
    assert problem.eigs(index=index)[0] == pytest.approx(exact, rel=1e-11)


def test_zeros_in_a_well_that_a_mode_hardly_reaches_count():
    problem = BVP(-(D**2) + (x * x - 25) ** 2 + x, dirichlet(0), (-9, 9))
    assert problem.eigs(index=4)[0][0] == pytest.approx(problem.eigs(5)[0][4], rel=1e-12)


def test_an_index_across_a_jump_and_a_bead():
    problem = BVP(-D * piecewise((1, x < 0), (9, True)) * D, dirichlet(0))
    _, (mode,) = problem.eigs(index=6, mass=1 + dirac(x - 0.5))
    assert len(mode.roots()) == 6 + 2


def test_an_index_past_the_bound_states():
    with pytest.raises(ConvergenceError, match="index 2.*continuous") as caught:
        BVP(-(D**2) - 3.75 * sech(x) ** 2, bounded(), LINE).eigs(index=[1, 2])
    assert caught.value.last[0] == pytest.approx([-0.25])


@settings(max_examples=10)
@given(st.integers(1, 120), st.integers(-8, 8), st.integers(2, 50))
def test_many_values_with_a_drift_and_a_weight(k, drift, ratio):
    """Euler's equation is a string in log(x)."""
    values, modes = BVP(-(D**2) - drift / 4 / x * D, dirichlet(0), (1, ratio)).eigs(k, mass=x**-2)
    rates, slope = np.pi * np.arange(1, k + 1) / np.log(ratio), (1 - drift / 4) / 2
    exact = rates**2 + slope**2
    assert (np.abs(values - exact) <= 10 * modes.errors + 2e-15 * exact).all()
    assert values == pytest.approx(exact, rel=1e-11)
    points = np.geomspace(1, ratio, 400)
    shape, found = points**slope * np.sin(rates[-1] * np.log(points)), modes[-1](points)
    assert (
        np.abs(found - shape * (shape @ found) / (shape @ shape)).max()
        < 10 * modes[-1].error + 1e-12
    )


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: BVP(D**2 + exp(s), dirichlet(0)).eigs(), "polynomial.*Constant"),
        (lambda: BVP(D**2 + 1 / s, dirichlet(0)).eigs(), "denominator"),
        (lambda: BVP(D**2 + s + Eigenvalue("t"), dirichlet(0)).eigs(), "exactly one"),
        (lambda: System([u.diff() == 0], u(0) == 0).eigs(), "exactly one"),
        (lambda: BVP(u.diff(2) + s * u**2, dirichlet(0)).eigs(), "linear"),
        (lambda: BVP(1j * D - s * D**2, dirichlet(0)).eigs(), "crowd toward 0"),
        (lambda: DAMPED.eigs(mass=x), "leave mass out"),
        (lambda: DAMPED.solve(), "for eigs"),
        (lambda: DIRAC.solve(), "for eigs"),
        (lambda: DAMPED.discretize(8), "for eigs"),
        (lambda: DAMPED.eigs(index=0), "Sturm-Liouville"),
        (lambda: PAINE.eigs(index=0, mass=x - 1), "changes sign"),
        (lambda: PAINE.eigs(index=-1), "at least 0"),
        (lambda: PAINE.eigs(index=range(10**9)), "1 to 1000"),
        (lambda: PAINE.eigs(which="LM"), '"SR"'),
        (lambda: PAINE.eigs(sigma=1, which="SR"), "give one"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ProblemError, match=message):
        attempt()


def test_it_prints_by_name():
    assert "u'(1) = s*u(1)" in repr(LOADED) and repr(DAMPED).splitlines()[1].endswith("= 0")


def test_an_end_of_the_spectrum_may_be_zero():
    assert abs(BVP(D**2 + D, periodic()).eigs(1, which="LR")[0][0]) < 1e-10
    free = [u.diff(k)(end) == 0 for k in (2, 3) for end in (-1, 1)]
    assert np.abs(BVP(D**4, free).eigs(2, which="SR")[0]).max() < 1e-9


WELLS = {  # each has a ground state at -1e8, far below the rest
    "wall": BVP(-(D**2), [at(0) * 1e4 + at(0) * D == 0, at(1) == 0], (0, 1)),
    "delta": BVP(-(D**2) - 2e4 * dirac(x), dirichlet(0)),
    "well": BVP(-(D**2) - 2e8 * sech(1e4 * (x - 0.3)) ** 2, dirichlet(0)),
}


@pytest.mark.parametrize("name", WELLS)
def test_a_sigma_far_from_the_bulk_keeps_the_value_beside_it(name):
    values = WELLS[name].eigs(k=3, sigma=-0.9e8)[0]
    assert values[0] == pytest.approx(-1e8, rel=1e-9)
    assert (values[1:] > 0).all() and (values[1:] < 50).all()


def test_a_thin_mode_of_a_first_order_system():
    S = System([u.diff() == v, -v.diff() == s * u], [v(0) + 5000 * u(0) == 0, u(1) == 0], (0, 1))
    assert S.eigs(k=1, which="SR")[0][0] == pytest.approx(-(5000**2), rel=1e-9)


@pytest.mark.parametrize("frequency", [100, 500])
def test_a_fast_unstable_resonance_of_a_delay(frequency):
    def cubic(z):
        return (z + 3) * (z**2 - z + frequency**2)

    L = BVP(u.diff() - s * u, [cubic(s) * u(0) == frequency**2 * u(-1)], (-1, 0))
    start = 0.5 + 1j * frequency
    exact = complex(mpmath.findroot(lambda z: cubic(z) / frequency**2 - mpmath.exp(-z), start))
    assert L.eigs(k=1, which="LR")[0][0].real == pytest.approx(exact.real, abs=1e-6)


@pytest.mark.parametrize(
    "mass", [x - 0.03, x - 1e-6, piecewise((-1, abs(x - 0.5) < 1e-3), (1, True))], ids=str
)
def test_a_weight_that_barely_changes_sign_leaves_no_end(mass):
    with pytest.raises(ConvergenceError, match="changes sign"):
        BVP(-(D**2), dirichlet(0), (0, 1)).eigs(k=1, mass=mass, which="SR")


def test_a_large_constant_shift():
    L = BVP(-(D**2) + 1e7, dirichlet(0), (0, 1))
    for values, _ in (L.eigs(k=1), L.eigs(index=0)):
        assert values[0] == pytest.approx(1e7 + np.pi**2, abs=1e-6)


def test_no_neighbour_stands_in_for_an_extreme_value_that_n_cannot_resolve():
    problem = BVP(-(D**2) + 0.1j * x, [at(-1) == 0, at(1, 1) - 40 * at(1) == 0])
    with pytest.raises(ConvergenceError, match="only 0 of the 2.*raise n"):
        problem.eigs(k=2, which="SR", n=16)


def test_an_index_may_be_given_twice():
    values, modes = BVP(-(D**2), dirichlet(0), (0, pi)).eigs(index=[0, 2, 0])
    assert values == pytest.approx([1, 9, 1], abs=1e-11)
    assert modes[2](0.7) == pytest.approx(np.sin(0.7) * np.sqrt(2 / np.pi), abs=1e-12)


def test_an_interface_whose_zeros_cannot_be_counted():
    bc = [dirichlet(0), jump(0) == -at(0, 1, side="left") / 2]  # the mode is sign(x) exp(-4 |x|)
    assert BVP(-(D**2), bc, LINE).eigs(k=1, sigma=-10)[0] == pytest.approx([-16], abs=1e-10)
    rate = optimize.brentq(lambda k: k - 4 * np.tanh(k), 1, 9, xtol=1e-14)
    assert BVP(-(D**2), bc).eigs(k=1, which="SR")[0] == pytest.approx([-(rate**2)], abs=1e-10)


@pytest.mark.parametrize("flow", [x, x**3])
def test_rayleighs_continuous_spectrum_has_no_eigenvalues(flow):
    u, c = Unknown("u"), Eigenvalue("c")
    problem = BVP((flow - c) * (u.diff(2) - u) - flow.diff(2) * u, dirichlet(0))
    with pytest.raises(ConvergenceError, match="continuous spectrum"):
        problem.eigs(1, sigma=0.3)


def test_a_shear_layers_growth_rate():
    u, c, k, flow = Unknown("u"), Eigenvalue("c"), 0.4446, tanh(x)
    problem = BVP((flow - c) * (u.diff(2) - k**2 * u) - flow.diff(2) * u, dirichlet(0), (-40, 40))
    growth = k * problem.eigs(1, sigma=0.4j)[0][0].imag
    assert growth == pytest.approx(2 * 0.09485, abs=5e-5)  # Michalke (1964), at half the shear
