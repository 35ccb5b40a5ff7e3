"""Each rounding bound against exact rationals, and enclosures at a very low precision."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import birkop
from birkop import x
from birkop._proof.trusted import ball_functions, upward
from birkop._proof.trusted.balls import Ball, NotEnclosed, Precision
from birkop._proof.trusted.distance import _cosines, _peak
from birkop._proof.trusted.tree_values import Values
from birkop._proof.trusted.upward import Matrices

quick = settings(max_examples=30, deadline=None, derandomize=True)
rationals = st.fractions(-4, 4, max_denominator=1000)
series = st.lists(rationals, min_size=1, max_size=7)
points = st.one_of(st.sampled_from([-1, 1]), st.fractions(-1, 1, max_denominator=100))


def value(coef, t):
    terms = [1, t]
    while len(terms) < len(coef):
        terms.append(2 * t * terms[-1] - terms[-2])
    return sum(c * term for c, term in zip(coef, terms))


def holds(ball, t, real, imag=0):
    unit = Fraction(2) ** max(ball.exponent[0, 0], -5000)
    parts = [value(part[0], Fraction(t)) * unit for part in ball.coef] + [0]
    return (parts[0] - real) ** 2 + (parts[1] - imag) ** 2 <= (ball.radius[0, 0] * unit) ** 2


def ball(*parts, bits=10, radius=0.0):
    length = max(map(len, parts))
    made = Ball.of([[[*part, *[0] * (length - len(part))]] for part in parts], Precision(bits, 200))
    return made + made.around_zero(radius) if radius else made


def exact(number):
    return Fraction(*map(int, mpmath.libmp.to_rational(mpmath.mpf(number)._mpf_)))


@quick
@given(series, series, series, points, st.integers(4, 40), st.sampled_from([-1, 1]))
def test_sums_and_products_hold_every_member(a, b, c, t, bits, side):
    first, second = ball(a, bits=bits, radius=0.25), ball(b, c, bits=bits, radius=0.125)
    f, g, h = value(a, t) + Fraction(side, 4), value(b, t) + Fraction(side, 8), value(c, t)
    assert holds(first + second, t, f + g, h)
    assert holds(first.shifted(-30) - second, t, f / 2**30 - g, -h)
    assert holds(first * second, t, f * g, f * h)
    assert holds(second * second, t, g * g - h * h, 2 * g * h)
    assert holds(first.end(side), 0, value(a, side) + Fraction(side, 4))
    low, high = first.limits()[0]
    assert low <= f <= high and first.sign()[0] * f >= 0


@quick
@given(series, series, points, st.integers(4, 40))
def test_rounding_alone_is_covered(a, b, t, bits):
    f, g = value(a, t), value(b, t)
    fine, coarse = ball(a, bits=200), ball(b, bits=bits)
    assert holds(coarse, t, g) and holds(fine.rounded(coarse.precision), t, f)
    assert holds(coarse + fine, t, f + g) and holds(coarse * fine, t, f * g)


@quick
@given(st.lists(st.integers(-99, 99), min_size=1, max_size=9), points, st.integers(8, 30))
def test_derivatives_and_integrals(a, t, bits):
    coef = np.array([Fraction(c) for c in a], object)
    whole = np.polynomial.chebyshev.chebint(coef)
    assert holds(
        ball(a, bits=bits).derivative(), t, value(np.polynomial.chebyshev.chebder(coef), t)
    )
    area = value(whole, t) - value(whole, 1)
    assert holds(ball(a, bits=bits).integral(), t, area)
    assert holds(ball(a, bits=bits, radius=8).integral(), t, area + 8 * (t - 1))


@quick
@given(series, st.fractions(0, 0.875, max_denominator=99), points, st.integers(16, 40))
def test_a_series_on_a_part_of_its_interval(a, half, t, bits):
    middle, off = Fraction(7, 8) - half, Fraction(1, 64)
    sharp, blurred = (ball([middle, half], bits=bits, radius=r) for r in (0, float(off)))
    assert holds(ball_functions.compose(ball(a, bits=bits), sharp), t, value(a, middle + half * t))
    result = ball_functions.compose(ball(a, bits=bits), blurred)
    assert holds(result, t, value(a, middle + half * t + off))


def test_a_series_is_not_continued_far():
    with pytest.raises(NotEnclosed):
        ball_functions.compose(ball([0] * 9 + [1], bits=40), ball([0, Fraction(101, 100)], bits=40))


FUNCTIONS = [
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "sech",
    "arctan",
    "erf",
]
FORMULAS = {name: (getattr(birkop, name)(x), name.replace("arc", "a")) for name in FUNCTIONS}
FORMULAS["1/x"] = 1 / x, lambda s: 1 / s
FORMULAS["x**-1.3"] = x**-1.3, lambda s: s ** mpmath.mpf("-1.3")
FORMULAS["pi**x"] = birkop.pi**x, lambda s: mpmath.pi**s


@pytest.mark.parametrize("bits, radius", [(24, 0), (60, 2.0**-10)])
@pytest.mark.parametrize("imag", [[], [Fraction(1, 3), Fraction(1, 5)]], ids=["real", "complex"])
@pytest.mark.parametrize("name", FORMULAS)
def test_functions_are_enclosed(name, imag, bits, radius):
    formula, truth = FORMULAS[name]
    truth = getattr(mpmath, truth) if isinstance(truth, str) else truth
    real = [Fraction(5, 7), Fraction(1, 4), Fraction(1, 30)]
    argument = ball(*filter(None, [real, imag]), bits=bits, radius=radius)
    result = Values({x._node: argument}, argument.precision)(formula._node)
    assert result.spread.magnitude[0, 0] < -3
    with mpmath.workdps(40):
        for t, side in zip(np.linspace(-1, 1, 9).tolist(), [-1, 1] * 5):
            s = mpmath.mpc(value(real, mpmath.mpf(t)) + side * radius, value(imag, mpmath.mpf(t)))
            assert holds(result, t, exact(truth(s).real), exact(truth(s).imag))


@pytest.mark.parametrize("name", ["exp", "tanh", "sech", "erf"])
@pytest.mark.parametrize("s", [-2000, -820, -700, -30, -5, 0, Fraction(1, 10**9), 4, 7, 300])
def test_far_arguments_are_enclosed(name, s):
    result = getattr(ball_functions, name)(ball([s], bits=30))
    with mpmath.workdps(60):
        assert holds(
            result, 0, exact(getattr(mpmath, name)(mpmath.mpf(s.numerator) / s.denominator))
        )


@pytest.mark.parametrize(
    "formula, parts",
    [
        (1 / x, [[0.25, 0.5]]),
        (1 / x, [[0.5, 0.5]]),
        (birkop.log(x), [[-2, 0.5]]),
        (birkop.sqrt(x), [[-2], [0, 0.5]]),
        (birkop.tan(x), [[1.5, 0.25]]),
        (birkop.arctan(x), [[0, 0.25], [2]]),
    ],
)
def test_poles_and_cuts_are_not_enclosed(formula, parts):
    argument = ball(*([Fraction(c) for c in part] for part in parts), bits=60)
    with pytest.raises(NotEnclosed):
        Values({x._node: argument}, argument.precision)(formula._node)


def test_a_wrong_guess_is_caught(monkeypatch):
    monkeypatch.setattr(ball_functions, "guess_reciprocal", lambda s: s.number(3))
    monkeypatch.setattr(
        ball_functions, "guess_logarithm", lambda s: ball([0], [2 * Fraction(22, 7)])
    )
    with pytest.raises(NotEnclosed):
        ball_functions.reciprocal(ball([1]))
    with pytest.raises(NotEnclosed, match="cut"):
        ball_functions.log(ball([1], [0], bits=40))


def fractions(array):
    return np.frompyfunc(Fraction, 1, 1)(array)


def within(matrices, t, truth):
    return (abs(value(fractions(matrices.coef), t) - truth) <= fractions(matrices.radius)).all()


@pytest.mark.parametrize("scale", [1, 1e-160, 1e-300, 1e150])
@pytest.mark.parametrize("seed", range(3))
def test_matrices_of_floats(seed, scale):
    rng, t = np.random.default_rng(seed), [Fraction(1), Fraction(-1), Fraction(3, 7)][seed]
    a, b = (rng.normal(size=(length, 1, 3, 3)) * scale for length in (6, 4 + 2 * seed))
    f, g = value(fractions(a), t), value(fractions(b), t)
    first, second = Matrices.exactly(a), Matrices.exactly(b)
    assert within(first.times(second), t, f @ g) and within(first.plus(second), t, f + g)
    assert all(map(within, first.ends(), (0, 0), (value(fractions(a), end) for end in (-1, 1))))
    slope = np.polynomial.chebyshev.chebder(fractions(a))
    assert within(upward.derivative(a), t, value(slope, t))
    off = np.abs(b[0])
    wide = Matrices(a, off).times(Matrices(b, off))
    assert within(wide, t, (f + fractions(off)) @ (g + fractions(off)))
    assert (abs(f) <= fractions(first.bound)).all()
    assert (
        fractions(upward.times(off, off[:, 0])) >= fractions(off[0]) @ fractions(off[0, 0])
    ).all()


@quick
@given(series, points, st.sampled_from([0, -1080, 900]))
def test_balls_as_floats(a, t, unit):
    assert within(
        Matrices.of([[ball(a, bits=100)]], 1, -unit), t, value(a, t) * Fraction(2) ** unit
    )


def test_the_cosines_are_within_their_bound():
    table, wrong = _cosines(64)
    with mpmath.workdps(40):
        assert all(abs(mpmath.cospi(mpmath.mpf(j) / 64) - c) <= wrong for j, c in enumerate(table))
    assert wrong < 1e-15


@pytest.mark.parametrize("shift", [Fraction(k, 37) for k in range(1, 8)])
def test_a_peak_between_the_samples(shift):
    parabola = [Fraction(3, 2) - shift**2, 2 * shift, Fraction(-1, 2)]  # 2 - (t - shift)**2
    lower, upper = _peak(ball(parabola, bits=80), 8, np.array([True]))
    assert lower < 2 < upper < 2.2
    lower, upper = _peak(ball(parabola, bits=80, radius=0.5), 8, np.array([True]))
    assert lower < 1.5 and upper > 2.5
