"""Plots are true to what they draw."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from birkop import BVP, D, Fun, System, Unknown, dirichlet, exp, pi, sign, sin, x


@pytest.fixture
def ax():
    return Figure().subplots()


def test_draws_on_the_current_axes_with_the_style_given():
    ax = Fun(x**2).plot(color="red", label="square")
    assert ax is pyplot.gca()
    pyplot.close(ax.figure)
    (line,) = ax.lines
    assert (line.get_color(), line.get_label()) == ("red", "square")
    np.testing.assert_allclose(line.get_ydata(), line.get_xdata() ** 2, atol=1e-15)


@pytest.mark.parametrize("dps", [None, 16])
def test_a_thin_layer_keeps_its_shape(ax, dps):
    BVP(1e-10 * D**2 + D, dirichlet(1, 0), (0, 1)).solve(dps=dps).plot(ax)
    s = np.linspace(0, 1e-9, 200)
    np.testing.assert_allclose(np.interp(s, *ax.lines[0].get_data()), np.exp(-s / 1e-10), atol=2e-3)


@pytest.mark.parametrize("dps", [None, 20])
def test_the_pen_lifts_at_a_jump_but_not_at_a_kink(ax, dps):
    s, values = Fun(sign(x) + abs(x - 0.5), dps=dps).plot(ax).lines[0].get_data()
    (gap,) = np.flatnonzero(np.isnan(values))
    assert s[gap - 1] == s[gap + 1] == 0
    assert values[[gap - 1, gap + 1]] == pytest.approx([-0.5, 1.5])


@pytest.mark.parametrize("frequency", [700, 40_000])
def test_fast_oscillation_fills_its_envelope(ax, frequency):
    s, values = Fun(sin(frequency * x)).plot(ax).lines[0].get_data()
    np.testing.assert_allclose(values, np.sin(frequency * s), atol=1e-9)
    for left in np.arange(-100, 100) / 100:
        window = values[(s >= left) & (s <= left + 0.01)]
        assert window.max() > 0.97 and window.min() < -0.97
    assert len(s) < 100_000


def test_complex_values_are_two_labelled_lines(ax):
    real, imag = Fun(exp(3j * x)).plot(ax, label="w", c="green").lines
    values = real.get_ydata() + 1j * imag.get_ydata()
    np.testing.assert_allclose(values, np.exp(3j * real.get_xdata()), atol=1e-14)
    assert [text.get_text() for text in ax.get_legend().texts] == ["w (real)", "w (imaginary)"]
    assert imag.get_color() == "green" and imag.get_linestyle() != real.get_linestyle()


def test_values_below_the_range_of_floats_are_scaled(ax):
    (line,) = Fun(x * Fraction(2, 10**400), dps=20).plot(ax).lines
    assert line.get_label() == "× 1e-400" and line.get_ydata()[-1] == pytest.approx(2)


def test_coefficients(ax):
    u = Fun(exp(x))
    assert u.plot_coef(ax).get_yscale() == "log"
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), abs(u.coef))
    (Fun(exp(x), dps=20) * Fraction(1, 10**1000)).plot_coef(ax)
    assert ax.get_yscale() == "linear"
    np.testing.assert_allclose(ax.lines[1].get_ydata()[:5], np.log10(u.coef[:5]) - 1000)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.log10(abs(u.coef)))


def test_bases_modes_and_systems():
    L, u, v = BVP(-(D**2), dirichlet(0, 0), (0, pi)), Unknown("_u"), Unknown("$v^$")
    solution = System([u.diff() == v, v.diff() == -u], [u(0) == 0, v(0) == 1]).solve()
    cases = [(L.basis(4), 5, 5), (L.basis(20), 21, 0), (L.eigs(3)[1], 3, 3), (solution, 2, 2)]
    for shown, lines, labels in cases:
        ax = Figure().subplots()
        assert shown.plot(ax, linewidth=3) is ax
        assert [line.get_linewidth() for line in ax.lines] == [3] * lines
        assert len(ax.get_legend().texts if ax.get_legend() else []) == labels
    ax.figure.draw_without_rendering()  # a name read as a formula would fail here


def test_without_matplotlib():
    script = """
import sys
from birkop import BVP, D, dirichlet
L = BVP(D**2, dirichlet(0, 1))
u = L.solve()
assert "<img" in u._repr_html_() and L.explain() and L._repr_latex_()
assert not {"matplotlib", "sympy"} & set(sys.modules)
sys.modules["matplotlib"] = None
for plot in u.plot, u.plot_coef, L.basis(4).plot:
    try:
        plot()
    except ImportError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.count("pip install matplotlib") == 3, done.stderr
