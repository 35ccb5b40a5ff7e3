"""Expressions and problems as text, LaTeX and HTML."""

import base64
import math
import re
from fractions import Fraction
from xml.etree import ElementTree

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import birkop
from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    D,
    Dx,
    Dy,
    Fun,
    System,
    Unknown,
    cos,
    dirichlet,
    exp,
    initial,
    neumann,
    periodic,
    pi,
    robin,
    sign,
    sin,
    t,
    x,
    y,
)
from birkop._symbolic.display import Statement
from birkop._symbolic.domain import read_domain

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
NAMES = vars(birkop) | {"u": u, "v": v, "p": p, "Fraction": Fraction, "sympy": sympy, "math": math}


@pytest.mark.parametrize(
    "typed",
    [
        "D**2 - x*D - 1", "D*(1 + x**2)*D", "D*x", "-D**2/x + 1", "D*(D/x)", "D**2*x*D**2",
        "Dx**2 + Dy**2 - 3", "1e-8*D**2 + D", "D - (x + 1)", "(1 - 2j)*x - 3j",
        "(-x)**2 - x**(-1)", "(x**2)**x", "x/(2*pi)", "exp(-x**2)/(1 + abs(x))",
        "piecewise((1, (x > 0) & ~(x >= 0.75)), (2, True))", "at(1) + 2*at(1, 1) == 3",
        "at(0, 1, side='left')", "at(1)*x*D", "integral()*x", "integral(u**2) == 1", "u(0) == p",
        "dirichlet(1, pi)", "dirichlet(0)", "neumann(right=2)", "robin(left=(1, -2, 3))",
        "initial(0, 1, 2)", "clamped()", "periodic()",
    ],
)  # fmt: skip
def test_prints_as_typed(typed):
    assert repr(eval(typed, NAMES)) == typed


@pytest.mark.parametrize(
    "typed, shown",
    [
        ("u.diff(2) + exp(u)", "u'' + exp(u)"),
        ("u.diff() == v", "u' == v"),
        ("D(x * D(u)) - u.diff(5)**2", "(x*u')' - (u^(5))**2"),
        ("u.diff()(1) + u(0, side='right')**4", "u'(1) + u(0+)**4"),
        ("Dx(Dy(u))", "u_xy"),
        ("D - (-x) * D", "D + x*D"),
        ("Fraction(-2, 3) * x", "-(2/3)*x"),
        ("x + 10**5000", "x + 1e5000"),
        ("sympy.besselj(0, 2 * sympy.Symbol('s')) * D", "besselj(0, 2*x)*D"),
        ("D + math.sin + (lambda s: s)", "D + sin(x) + func(x)"),
    ],
)
def test_prints_as_mathematics(typed, shown):
    assert repr(eval(typed, NAMES)) == shown


@pytest.mark.parametrize(
    "typed, shown",
    [
        ("1e-8*D**2 - x*D", r"10^{-8}\,D^{2} - x\,D"),
        ("D / x", r"\frac{1}{x}\,D"),
        ("sqrt(x) / abs(x)", r"\frac{\sqrt{x}}{\left|x\right|}"),
        ("3 * 2**x", r"3 \cdot {2}^{x}"),
        ("u.diff()**2", r"{\left(u'\right)}^{2}"),
        ("at(1, 1) == 3", r"u'\left(1\right) = 3"),
        ("integral() * x", r"\int x\,u\,dx"),
        ("dirichlet(0)", r"u = 0\text{ on the boundary}"),
        ("Unknown('a_b<$')", r"{\text{a}\_\text{b}{<}\$}"),
    ],
)
def test_latex(typed, shown):
    assert eval(typed, NAMES)._repr_latex_() == rf"$\displaystyle {shown}$"


numbers = st.sampled_from([2, -3, 0.5, -1.25, Fraction(2, 3), 2j, -1 + 1j, -1])
functions = st.recursive(
    st.sampled_from([x, pi, sin(x)]),
    lambda inner: st.one_of(
        st.builds(lambda a, b: a - b, inner, inner | numbers),
        st.builds(lambda a, b: b * a, inner, inner | numbers),
        st.builds(lambda a, b: b / (7 + a * a), inner, inner | numbers),
        st.builds(lambda a: (-a) ** 2, inner),
    ),
    max_leaves=4,
)
operators = st.recursive(
    st.just(D),
    lambda inner: st.one_of(
        st.builds(lambda a, b: a * b, inner, inner | functions | numbers),
        st.builds(lambda a, b: b * a, inner, functions | numbers),
        st.builds(lambda a, b: b - a, inner, inner | functions),
        st.builds(lambda a: a / (2 + x), inner),
    ),
    max_leaves=3,
)


@given(operators)
def test_the_text_of_an_operator_means_that_operator(operator):
    read = eval(repr(operator), NAMES) + 0 * D
    assert read(exp(x / 3))(0.3) == pytest.approx(operator(exp(x / 3))(0.3), rel=1e-12)


def test_a_long_sum_shows_its_start_and_end():
    total = sum(sin(k * x) for k in range(1, 3000))
    assert re.fullmatch(r"sin\(x\) \+ sin\(2\*x\) .{,200} \+ \.\.\. \+ sin\(2999\*x\)", repr(total))


@pytest.mark.parametrize(
    "grow",
    [lambda e: e + e, lambda e: e * e, lambda e: sin(e) * cos(e), lambda e: (e + 1) / (e - 2)],
)
def test_an_exponentially_large_tree_prints_short(grow):
    tree = x
    for _ in range(200):
        tree = grow(tree)
    latex = tree._repr_latex_()
    assert "..." in repr(tree) and len(repr(tree)) < 1000 and len(latex) < 3000
    assert latex.count(r"\left") == latex.count(r"\right") and latex.count("{") == latex.count("}")


def test_a_problem_prints_its_equation_conditions_and_domain():
    L = BVP(D * (1 + x) * D - 1, [dirichlet(left=cos(x)), robin(right=(1, -2, 0))], (0, 1, pi))
    assert repr(L).splitlines() == [
        "BVP on [0, pi], with breakpoint 1",
        "  ((1 + x)*u')' - u = f",
        "  u(0) = cos(0)",
        "  u(pi) - 2*u'(pi) = 0",
    ]
    assert r"u\left(0\right) = \cos\left(0\right)" in L._repr_latex_()
    S = System([u.diff() == v, v.diff() + u], periodic())
    lines = ["System on [-1, 1]", "u' = v", "v' + u = 0", "u(-1) = u(1)", "v(-1) = v(1)"]
    assert repr(S) == "\n  ".join(lines)


def test_an_equation_is_solved_as_it_is_shown():
    L = BVP(u.diff() == u, initial(0), (0, 1))
    assert "u' = u + 1" in L.explain(1)
    assert L.solve(1)(1) == pytest.approx(math.e - 1, rel=1e-13)


def test_statements_in_a_box_and_in_time():
    axes = [read_domain((0, 1)), read_domain((0, pi))]
    bc = [dirichlet(left=y), neumann(top=0)]
    assert Statement("Box", [((Dx**2 + Dy**2)._node, "f")], bc, axes).text().splitlines() == [
        "Box on [0, 1] x [0, pi]",
        "  u_xx + u_yy = f",
        "  u = y at x = 0",
        "  u_y = 0 at y = pi",
    ]
    heat = Statement("Heat", [("u_t", (D**2)._node)], [dirichlet(t, 0)], axes[:1], partial=True)
    assert heat.text() == "Heat on [0, 1]\n  u_t = u_xx\n  u(0) = t\n  u(1) = 0"


def pictures(shown):
    found = re.findall(r"base64,([^\"]*)", shown._repr_html_())
    return [ElementTree.fromstring(base64.b64decode(data)) for data in found]


def paths(picture):
    return [element.get("d") for element in picture.iter() if element.tag.endswith("path")]


def test_a_solution_shows_its_facts_and_a_picture():
    figures = pyplot.get_fignums()
    w = BVP(D**2, dirichlet(0, 0), (0, 1, 3)).solve(2)
    assert re.fullmatch(r"<Fun on \[0, 3\], degree 2, 2 pieces, error \d\.\de-1\d>", repr(w))
    assert "degree 2, 2 pieces, error" in w._repr_html_()
    assert [path.count("M") for path in paths(*pictures(w))] == [1]
    assert [path.count("M") for path in paths(*pictures(Fun(sign(x) * (1 + 1j))))] == [2, 2]
    assert pyplot.get_fignums() == figures


@pytest.mark.parametrize(
    "g, dps", [(0, None), (3, 20), (x * Fraction(1, 10**400), 20), (sin(3000 * x), None)]
)
def test_awkward_functions_have_small_finite_pictures(g, dps):
    (path,) = paths(*pictures(Fun(g, dps=dps)))
    assert np.isfinite([float(number) for number in re.split("[ML ]", path[1:])]).all()
    assert len(path) < 30_000


def test_the_last_iterate_of_a_failed_solve_displays():
    with pytest.raises(ConvergenceError) as failure:
        BVP(u.diff(2) + 4 * exp(u), dirichlet(0, 0), (0, 1)).solve(n=8)
    assert "error inf" in repr(failure.value.last) and pictures(failure.value.last)


def test_names_stay_text():
    w, c = Unknown("<b>w</b>"), Constant(r"\c&")
    S = System([w.diff() == c], [w(-1) == 0, w(1) == 1])
    html = S.solve()._repr_html_()
    assert "&lt;b&gt;w&lt;/b&gt;" in html and r"\c&amp;" in html and "<b>w" not in html
    assert "<b>" not in S._repr_latex_() and r"{\backslash}\text{c}\&" in S._repr_latex_()


def test_numbers_show_their_own_digits():
    solution = System([u.diff() == p], [u(0) == 0, u(3) == 1], (0, 3)).solve(dps=25)
    with mpmath.workdps(5):
        assert f"p = 0.{'3' * 25} (error" in repr(solution)


def test_long_lists_are_cut():
    L = BVP(-(D**2), dirichlet(0, 0), (0, pi))
    modes = L.eigs(k=14)[1]
    lines = repr(modes).splitlines()
    assert (lines[0], lines[-1]) == ("14 modes", "  ... and 2 more")
    assert lines[2].startswith("  4 (error") and len(pictures(modes)) == 12
    assert len(pictures(L.basis(40))) == 5 and "condition 2" in L.basis(40)._repr_html_()
