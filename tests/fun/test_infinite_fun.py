"""A Fun with an infinite end."""

import json
import math
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from birkop import ConvergenceError, D, Fun, ProblemError, arctan, at, exp, inf, load, sin, sqrt, x

HALF, LINE = (0, inf), (-inf, inf)
DATA = Path(__file__).parent / "data"
BUMP = Fun(exp(-x * x) * (x * x - 2), LINE)
RATIONAL = Fun((x - 3) / (1 + x) ** 3, HALF)
RAMP = Fun(x - 5 + exp(-x), HALF)


@pytest.mark.parametrize(
    "g, domain, area",
    [
        (1 / (1 + x * x), LINE, np.pi),
        (x**3 * exp(-x), HALF, 6),
        (x**-1.25, (1, inf), 4),
        (exp(x), (-inf, 0), 1),
        (exp(-x) + exp(-((x - 1e5) ** 2)), HALF, 1 + np.pi**0.5),
        (exp(-abs(x - 2)), LINE, 2),
        (exp((1j - 1) * x), HALF, 0.5 + 0.5j),
        (lambda s: 1 / math.cosh(s), LINE, np.pi),
    ],
)
def test_integrals(g, domain, area):
    u = Fun(g, domain)
    assert u.integrate() == pytest.approx(area, rel=1e-10)
    assert u.antiderivative()(domain[1]) == pytest.approx(area, rel=1e-10)


@settings(max_examples=12)
@given(st.integers(-30, 30), st.integers(9, 40))
def test_a_power_keeps_its_digits_at_any_scale(bits, eighths):
    length, power, points = 2.0**bits, eighths / 8, np.geomspace(1e-3, 1e25, 30)
    u = Fun((1 + x / length) ** -power, HALF)
    assert u(points * length) == pytest.approx((1 + points) ** -power, rel=1e-11, abs=0)
    assert u.integrate() == pytest.approx(length / (power - 1), rel=1e-11)


def test_limits():
    assert Fun(arctan(x), LINE)([-inf, inf]) == pytest.approx([-np.pi / 2, np.pi / 2], abs=1e-13)
    assert RAMP(inf) == inf and at(inf, 1)(RAMP) == pytest.approx(1, abs=1e-13)
    assert Fun(sqrt(1 + x * x) - x, HALF)(1e20) == pytest.approx(0.5e-20, rel=1e-11, abs=0)


def test_roots_and_extrema():
    assert BUMP.roots() == pytest.approx([-(2**0.5), 2**0.5], abs=1e-12)
    assert Fun((x - 1e6) / (1 + x) ** 2, HALF).roots() == pytest.approx([1e6], rel=1e-9)
    assert (RATIONAL.argmax(), RATIONAL.max()) == pytest.approx((5, 1 / 108), rel=1e-10)
    assert (RAMP.max(), RAMP.argmax(), Fun(-exp(-x), HALF).argmax()) == (inf, inf, inf)


def test_arithmetic_and_norms():
    assert (RATIONAL * RAMP * x)(inf) == pytest.approx(1, abs=1e-12)
    assert exp(RATIONAL)(4) == pytest.approx(np.exp(1 / 125), abs=1e-13)
    assert (1 / (RAMP + 10))(1e9) == pytest.approx(1 / (1e9 + 5), rel=1e-11, abs=0)
    assert (D**2)(RATIONAL)(1) == pytest.approx(-1.125, abs=1e-10)
    assert (RATIONAL.norm(1), RATIONAL.norm(inf)) == pytest.approx((1.25, 3), rel=1e-12)
    assert RAMP.norm() == inf
    assert Fun(1 / (1 + x), HALF).antiderivative()(1e9) == pytest.approx(np.log1p(1e9), rel=1e-12)


def test_parts_and_pictures():
    assert RATIONAL.restrict(3, inf).integrate() == pytest.approx(1 / 8, rel=1e-12)
    assert RATIONAL.pieces[-1].domain[1] == inf
    assert float(RATIONAL.to_sympy().subs("x", 1e6)) == pytest.approx(RATIONAL(1e6), rel=1e-10)
    drawn = BUMP.plot(Figure().subplots()).lines[0].get_xdata()
    assert -8 < drawn.min() < -2 and 2 < drawn.max() < 8


def test_high_precision():
    area = Fun(1 / (1 + x * x), LINE, dps=30).integrate()
    with mpmath.workdps(40):
        assert abs(area - mpmath.pi) < 1e-29


@pytest.mark.parametrize(
    "attempt, error, message",
    [
        (lambda: Fun(sin(x), HALF), ConvergenceError, "oscillates for ever"),
        (lambda: Fun(exp(x), HALF), ConvergenceError, "faster than any power"),
        (lambda: Fun(1 / (1 + x), HALF).integrate(), ProblemError, "diverges"),
        (lambda: Fun(1 / x / np.log(x), (2, inf)).integrate(), ProblemError, "nearly like 1/x"),
        (lambda: 1 / BUMP, ProblemError, "zero to rounding"),
        (lambda: RAMP + Fun(x, (0, 1)), ProblemError, "different domains"),
        (lambda: RAMP.coef, ProblemError, "infinite end"),
    ],
)
def test_refusals(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()


@pytest.mark.parametrize("dps", [None, 20])
def test_saving_and_pickling_keep_every_bit(dps, tmp_path):
    u, path = Fun((1j + x) / (1 + x * x), LINE, dps), tmp_path / "u.json"
    u.save(path)
    assert json.loads(path.read_text())["version"] == 2
    points = [-1e30, -3, 0.5, 1e7, inf]
    for copy in (load(path), pickle.loads(pickle.dumps(u))):
        assert (copy(points) == u(points)).all() and copy.dps == dps
    u.restrict(0, 1).save(path)
    assert json.loads(path.read_text())["version"] == 1


def test_version_2_opens():
    """The file holds (x - 3) / (1 + x)**3."""
    u, points = load(DATA / "version2_double.json"), np.array([0, 1, 10, 1e5, 1e50])
    assert u(points) == pytest.approx((points - 3) / (1 + points) ** 3, rel=1e-12, abs=0)
    assert u.domain == (0, inf)


@pytest.mark.parametrize(
    "tail", [3, {}, {"powers": [-2, -1], "real": [1, 1], "errors": [0, 0]}, None]
)
def test_a_damaged_tail_is_named(tail, tmp_path):
    document = json.loads((DATA / "version2_double.json").read_text()) | {"right_tail": tail}
    (tmp_path / "u.json").write_text(json.dumps(document))
    with pytest.raises(ProblemError, match="tail"):
        load(tmp_path / "u.json")
