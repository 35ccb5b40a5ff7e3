"""Equations in time and on boxes, with manufactured solutions or known spectra."""

import warnings

import numpy as np
from scipy.special import jn_zeros

from birkop import (
    AccuracyWarning,
    BirkopError,
    Dx,
    Dy,
    Dz,
    Elliptic,
    Evolution,
    Unknown,
    bounded,
    cos,
    dirichlet,
    exp,
    integral,
    neumann,
    periodic,
    pi,
    robin,
    sin,
    t,
    tanh,
    x,
    y,
    z,
)
from birkop._symbolic.calculus import differentiate

u, v = Unknown("u"), Unknown("v")
IN_TIME = ("species", "string", "ring", "gated", "radial")
ON_BOXES = ("disc", "insulated", "conductor", "flow", "solid", "membrane")
POLAR = Dx**2 + Dx / x + Dy**2 / x**2


def _draw(rng, low, high, count=None):
    return np.round(rng.uniform(low, high, count), 3).tolist()


def _wave(rng, whole=False):
    k, rate, phase = _draw(rng, 1, 5), _draw(rng, -3, 3), _draw(rng, 0, 6)
    return exp(sin((round(k) if whole else k) * x + rate * t + phase) / 2) + _draw(rng, -1, 1)


def _in_t(shape):
    return shape._of(differentiate(shape._node, "t"))


def _forced(rates, exact):
    """Add the sources that make `exact` the solution. `rates` maps functions to their rates."""
    free, forced = rates(*exact.values()), rates(*exact)
    return {w: a - b + _in_t(exact[w]) for w, a, b in zip(exact, forced, free, strict=True)}


def _species(rng):
    slow, size = 10 ** _draw(rng, -2, 0), 10.0 ** int(rng.integers(-6, 7))
    front = tanh(_draw(rng, 1, 12) * (x - _draw(rng, -0.5, 0.5) * t))
    exact = {u: front, v: size * _wave(rng)}

    def rates(a, b):
        return slow * a.diff(2) - a * (b / size) ** 2, b.diff(2) + size * a**2 - b

    bc = [u(-1) == exact[u](-1, t), u(1) == exact[u](1, t)]
    bc += [v.diff()(-1) == exact[v].diff()(-1, t), v(1) == exact[v](1, t)]
    return Evolution(_forced(rates, exact), bc), exact


def _string(rng):
    speed, shape, cubic = 1 + _draw(rng, 0, 0.8) * x, _wave(rng), _draw(rng, 0, 1)
    exact = {u: shape, v: _in_t(shape)}
    rates = _forced(lambda a, b: (b, speed**2 * a.diff(2) - cubic * a**3), exact)
    bc = [u(-1) == shape(-1, t), u(1) == shape(1, t)]
    return Evolution({u: v, v: rates[v]}, bc), exact


def _ring(rng):
    exact = {u: _wave(rng, True), v: _wave(rng, True)}
    viscous, dispersive = _draw(rng, 0.001, 0.1, 2)

    def rates(a, b):
        return viscous * a.diff(2) - b.diff() - a * a.diff() / 4, dispersive * b.diff(3) - a.diff()

    return Evolution(_forced(rates, exact), periodic(), (0, 2 * pi)), exact


def _gated(rng):
    exact, fast = {u: _wave(rng), v: _wave(rng)}, 10 ** _draw(rng, -1, 4)
    rates = _forced(lambda a, b: (a.diff(2) - a**3 - b, fast * (a - b)), exact)
    return Evolution(rates, dirichlet(exact[u])), exact


def _radial(rng):
    exact = {u: cos(_draw(rng, 1, 8) * x**2 + _draw(rng, -3, 3) * t)}
    curved = int(rng.integers(1, 3))
    rates = _forced(lambda a: [a.diff(2) + curved * a.diff() / x - a**3], exact)
    return Evolution(rates, [bounded("left"), dirichlet(right=exact[u])], (0, 1)), exact


def _in_time(problem, exact, rng):
    end, tol = _draw(rng, 0.2, 1.5), 10.0 ** -int(rng.integers(3, 10))
    sol = problem.solve({w: shape(x, 0) for w, shape in exact.items()}, [end], tol=tol)
    points, pairs = np.linspace(problem.domain[0], problem.domain[-1], 801), []
    for w, shape in exact.items():
        found, truth = sol(end)[w], shape(points, end)
        pairs.append(
            np.array([np.abs(found(points) - truth).max(), found.error]) / abs(truth).max()
        )
    return max(pairs, key=lambda pair: pair[0] / pair[1])


def _field(rng, first, second):
    a, b, c, d = _draw(rng, -3, 3, 4)
    return exp(a * first / 2 + b * second / 2) * cos(c * first + d * second + 1)


def _disc(rng):
    radius = 2.0 ** int(rng.integers(-10, 11))
    shape = _field(rng, x * cos(y) / radius, x * sin(y) / radius)
    rim = robin(right=(1, radius, shape + radius * Dx(shape)))
    op = POLAR + (_draw(rng, -30, 0) + _draw(rng, -5, 5) * Dy) / radius**2
    bc = [bounded(), periodic(y), rim if rng.random() < 0.5 else dirichlet(shape)]
    return Elliptic(op, bc, [(0, radius), (0, 2 * pi)]), shape


def _insulated(rng):
    width, (a, b, mean) = 10 ** _draw(rng, -1.5, 1.5), _draw(rng, -4, 4, 3)
    shape = mean + sin(a * x / width) * exp(b * y) + x**2 * y / width**2
    fluxes = neumann(left=Dx(shape), right=Dx(shape), bottom=Dy(shape), top=Dy(shape))
    op = Dx**2 + Dy**2 + _draw(rng, -2, 2) * sin(y) * Dx / width
    total = 2 * width * (mean + 1 / 6)  # the odd term has none
    return Elliptic(op, [fluxes, integral() == total], [(-width, width), (0, 1)]), shape


def _conductor(rng):
    k, shape = exp(_draw(rng, 0, 2) * sin(_draw(rng, 1, 3) * x * y + x)), _field(rng, x, y)
    bc = [dirichlet(shape, shape), neumann(bottom=Dy(shape), top=Dy(shape))]
    return Elliptic(Dx * k * Dx + Dy * k * Dy, bc), shape


def _flow(rng):
    turning = 2 * y * (1 - x**2) * Dx - 2 * x * (1 - y**2) * Dy
    spreading = _draw(rng, -0.2, 0.2) * (x * Dx + y * Dy)
    shape = _field(rng, x, y) + tanh(_draw(rng, 1, 4) * (x - y / 2))
    op = Dx**2 + Dy**2 + 10 ** _draw(rng, 1, 2.3) * (turning + spreading)
    return Elliptic(op, dirichlet(shape)), shape


def _solid(rng):
    if rng.random() < 0.5:
        shape = _field(rng, x * cos(y) / 2, z) + x * sin(y)
        op, sides, box = POLAR + Dz**2, periodic(y), [(0, 1), (0, 2 * pi), (0, 1)]
    else:
        shape = _field(rng, x * sin(y) * cos(z) / 2, x * cos(y) / 2)
        op = Dx**2 + 2 * Dx / x + (Dy * sin(y) * Dy + Dz**2 / sin(y)) / (x**2 * sin(y))
        sides, box = periodic(z), [(0, 1), (0, pi), (0, 2 * pi)]
    return Elliptic(op - _draw(rng, 0, 5), [bounded(), sides, dirichlet(shape)], box), shape


def _on_box(problem, shape, rng):
    found = problem.solve(problem.op(shape), tol=[None, 1e-4, 1e-9][rng.integers(3)])
    crowded = (1 - np.cos(np.linspace(0, np.pi, {2: 201, 3: 41}[len(problem.domain)]))) / 2
    grid = np.ix_(*(a + (b - a) * crowded for a, b in problem.domain))
    truth = shape(*grid)
    return np.array([np.abs(found(*grid) - truth).max(), found.error]) / np.abs(truth).max()


def _membrane(rng):
    k, sigma, drift = int(rng.integers(1, 9)), _draw(rng, 0, 80), _draw(rng, 0, 6)
    if rng.random() < 0.3:
        problem = Elliptic(-POLAR, [bounded(), periodic(y), dirichlet(0)], [(0, 1), (0, 2 * pi)])
        exact = np.concatenate([jn_zeros(abs(m), 8) ** 2 for m in range(-16, 17)])
    else:
        height, waves = rng.choice([1, 2, 0.5, _draw(rng, 0.3, 3)]), np.arange(1, 60) ** 2
        bc = [dirichlet(0, 0), neumann(bottom=0, top=0)]
        problem = Elliptic(drift * Dx - Dx**2 - Dy**2, bc, [(0, 1), (0, height)])
        exact = drift**2 / 4 + np.pi**2 * np.add.outer(waves, np.append(0, waves) / height**2)
    values, modes = problem.eigs(k, sigma)
    exact = np.array(sorted(exact.ravel(), key=lambda value: abs(value - sigma))[:k])
    pairs = np.array([np.abs(values - exact), modes.errors]).T / exact[:, None]
    return max(pairs, key=lambda pair: pair[0] / pair[1])


def trial(seed):
    """Return the kind, then the true and the estimated error over max |u|; or the exception."""
    kinds = IN_TIME + ON_BOXES
    rng, kind = np.random.default_rng(seed), kinds[seed % len(kinds)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            made = globals()[f"_{kind}"](rng)
            if kind != "membrane":
                made = (_in_time if kind in IN_TIME else _on_box)(*made, rng)
    except BirkopError as error:
        return kind, error, None
    return kind, *map(float, made)
