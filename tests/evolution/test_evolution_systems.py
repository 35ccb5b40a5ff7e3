"""Several unknowns in time, degenerate ends and faint fronts, against independent answers."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import j0, jn_zeros

from birkop import (
    ConvergenceError,
    Evolution,
    Fun,
    IllPosedError,
    Parameter,
    ProblemError,
    Unknown,
    arctan,
    bounded,
    cos,
    dirichlet,
    exp,
    heaviside,
    neumann,
    periodic,
    pi,
    sech,
    sin,
    t,
    x,
)

u, v, w = Unknown("u"), Unknown("v"), Unknown("w")
UNIT = (0, 1)
STRING = Evolution({u: v, v: u.diff(2)}, [u(0) == 0, u(1) == 0], UNIT)


def check(found, exact, tol=1e-8):
    points = np.linspace(*found.domain, 801)
    error = np.abs(found(points) - exact(points)).max()
    assert error <= 10 * found.error
    assert error <= 2 * tol


def test_two_species_that_exchange():
    E = Evolution({u: u.diff(2) + v - u, v: v.diff(2) + u - v}, neumann(0), UNIT)
    sol = E.solve({u: cos(pi * x), v: 0}, [0.1, 0.3])
    for time in sol.times:
        for unknown, sign in ((u, 1), (v, -1)):
            size = np.exp(-(np.pi**2) * time) * (1 + sign * np.exp(-2 * time)) / 2
            check(sol(time)[unknown], size * cos(pi * x))


def test_the_electrochemical_pair_of_pdepe():
    F = exp(5.73 * (u - v)) - exp(-11.47 * (u - v))
    bc = [u.diff()(0) == 0, v(0) == 0, v.diff()(1) == 0, u(1) == 1]
    E = Evolution({u: 0.024 * u.diff(2) - F, v: 0.17 * v.diff(2) + F}, bc, UNIT)
    last = E.solve({u: 1, v: 0}, [2], tol=1e-7)[-1]
    assert (last[u](0.5), last[v](1)) == pytest.approx((0.417107, 0.772448), abs=1e-6)


def test_a_breather():
    E = Evolution({u: v, v: u.diff(2) - sin(u)}, dirichlet(0), (-40, 40))
    sol = E.solve({u: 0, v: 3.2 * sech(0.8 * x)}, [5])
    check(sol(5)[u], 4 * arctan(4 * np.sin(3) / 3 * sech(0.8 * x)), 3e-8)


@pytest.mark.parametrize("order, speed", [(2, np.pi), (4, np.pi**2)])
def test_strings_and_beams_keep_their_energy(order, speed):
    bc = [u.diff(k)(end) == 0 for k in range(0, order, 2) for end in UNIT]
    E = Evolution({u: v, v: u.diff(2) if order == 2 else -u.diff(4)}, bc, UNIT)
    sol = E.solve({u: sin(pi * x), v: 0}, [1, 4])
    for time, state in zip(sol.times, sol, strict=True):
        check(state[u], np.cos(speed * time) * sin(pi * x))
        energy = state[v].norm() ** 2 + state[u].diff(order // 2).norm() ** 2
        assert energy == pytest.approx(speed**2 / 2, rel=1e-7)


def test_a_driven_string_does_not_chase_its_rounding():
    shape = sin(4 * (x - t))
    E = Evolution({u: v, v: u.diff(2)}, [u(0) == shape(0, t), u(1) == shape(1, t)], UNIT)
    last = E.solve({u: sin(4 * x), v: -4 * cos(4 * x)}, [1], tol=1e-9)[-1]
    check(last[u], sin(4 * (x - 1)), 1e-9)
    assert last[u].info.unknowns < 1000


def test_sound_takes_its_conditions_by_the_characteristics():
    rates = {u: -v.diff(), v: -u.diff()}
    sol = Evolution(rates, [v(0) == 0, v(1) == 0], UNIT).solve({u: cos(pi * x), v: 0}, [0.7])
    check(sol(0.7)[v], np.sin(0.7 * np.pi) * sin(pi * x))
    with pytest.raises(IllPosedError):
        Evolution(rates, [u(0) == 0, v(0) == 0], UNIT).solve({u: sin(pi * x) ** 4, v: 0}, [1])


def test_laplace_is_no_evolution():
    with pytest.raises(IllPosedError):
        Evolution({u: v, v: -u.diff(2)}, dirichlet(0), UNIT).solve({u: sin(pi * x), v: 0}, [1])


@pytest.mark.parametrize("size", [1, 1e-9, 1e9])
def test_unknowns_of_other_orders_and_sizes(size):
    E = Evolution({u: u.diff(2), v: size * u, w: -w}, periodic(), (0, 2 * pi))
    last = E.solve({u: cos(x), v: 0, w: x}, [1])[-1]
    check(last[v], size * (1 - np.exp(-1)) * cos(x), size * 1e-8)
    check(last[w], x / np.e, 1e-7)


def test_a_running_integral_is_no_position():
    sol = Evolution({u: u.diff(2), v: u}, dirichlet(0), UNIT).solve({u: sin(pi * x), v: 0}, [0.1])
    check(sol[-1][v], -np.expm1(-0.1 * np.pi**2) / np.pi**2 * sin(pi * x))


def test_a_front_into_an_unstable_state_does_not_blow_up():
    E = Evolution(u.diff(2) + u * (1 - u), neumann(0), (0, 150))
    last = E.solve(heaviside(5 - x), [50], tol=1e-6)[-1]
    assert (last - 0.5).roots() == pytest.approx([96.919], abs=1e-3)
    assert last.min() > -1e-5 and last.max() < 1 + 1e-5


def test_a_true_blow_up_is_still_reported():
    with pytest.raises(ConvergenceError, match="blows up at t = 0.5"):
        Evolution({u: u.diff(2) + u * v, v: u**2}, neumann(0)).solve({u: 2, v: 2}, [1], tol=1e-5)


def test_a_source_that_is_narrow_in_both_x_and_t():
    def source(x, t):
        return 1.0 * ((abs(x - 0.3) < 0.1) & (abs(t - 0.3) < 0.02))

    sol = Evolution(0.01 * u.diff(2) + source, neumann(0), UNIT).solve(0, [1], tol=1e-6)
    assert sol(1).integrate() == pytest.approx(0.008, abs=1e-7)


def test_a_bond_price_needs_no_condition_at_zero():
    rate = 0.005 * x * u.diff(2) + 0.5 * (0.05 - x) * u.diff() - x * u
    sol = Evolution(rate, [bounded("left"), neumann(right=0)], UNIT).solve(1, [5])
    assert sol(5)(0.05) == pytest.approx(0.780581948, abs=2e-8)


def test_heat_in_a_disc():
    root = jn_zeros(0, 1)[0]
    E = Evolution(u.diff(2) + u.diff() / x, [bounded("left"), dirichlet(right=0)], UNIT)
    sol = E.solve(lambda r: j0(root * r), [0.2])
    check(sol(0.2), lambda r: np.exp(-0.2 * root**2) * j0(root * r))


def test_bounded_is_refused_where_the_flow_comes_in():
    with pytest.raises(ProblemError, match="comes in"):
        Evolution(x * u.diff(2) - u.diff(), [bounded("left"), u(1) == 0], UNIT).solve(1 - x, [1])


@pytest.mark.parametrize(
    ("start", "message"), [({u: 0}, r"\bv\b"), ({u: 0, v: 0, w: 0}, r"\bw\b"), (0, "mapping")]
)
def test_initial_data_name_each_unknown(start, message):
    with pytest.raises(ProblemError, match=message):
        STRING.solve(start, [1])


def test_a_system_prints_substitutes_applies_and_pickles():
    c = Parameter("c", 1)
    E = Evolution({u: v, v: c**2 * u.diff(2)}, dirichlet(0), UNIT)
    assert "u_t = v\n  v_t = c**2*u_xx" in repr(E) and "v_t" in E._repr_latex_()
    E = pickle.loads(pickle.dumps(E.subs({c: 2})))
    assert E({u: Fun(x**3, UNIT), v: Fun(x, UNIT)})[v](0.5) == pytest.approx(12)
    sol = pickle.loads(pickle.dumps(E.solve({u: sin(pi * x), v: 0}, [0, 0.25, 0.5])))
    check(sol[-1][u], -sin(pi * x))
    assert sol[v](0.25)(0.5) == pytest.approx(-2 * np.pi) and len(sol[1:]) == 2
    assert sol(0.5).error >= sol(0.5)[u].error


def test_plots_show_each_unknown():
    start = {u: sin(pi * x), v: 0}
    curves = STRING.solve(start, [0, 0.25], tol=1e-4).plot(Figure().subplots())
    assert len(curves.lines) == 4
    sol, figure = STRING.solve(start, 1, tol=1e-4), Figure()
    sol.plot(figure.subplots())
    assert sum(bool(ax.collections) and ax.get_ylabel() == "t" for ax in figure.axes) == 2
    waterfall = sol[u].plot(Figure().add_subplot(projection="3d"))
    assert 10 < len(waterfall.lines) < 25
