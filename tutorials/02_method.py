# %% [markdown]
# # The method
#
# Ordinary collocation (LCOL) solves for the values of u at the nodes, with differentiation
# matrices whose condition grows as N^4 at second order. Birkhoff collocation (BCOL) solves for the
# highest derivative there and integrates, so its condition stays bounded.
#
# This redraws the steady one-dimensional results of Wang, Samson and Zhao, "A well-conditioned
# collocation method using pseudospectral integration matrix". The paper's tables go on to
# N = 1024; extend `SIZES` to follow them.

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import (
    BVP,
    D,
    at,
    clamped,
    cos,
    cosh,
    dirichlet,
    exp,
    initial,
    neumann,
    pi,
    piecewise,
    psdm,
    robin,
    sin,
    x,
)

SIZES = [64, 128, 256]
NAMES = {"lagrange": "LCOL", "birkhoff": "BCOL", "preconditioned": "P-LCOL", "special": "SCOL"}

# %% [markdown]
# ## The basis
#
# Each polynomial is 1 in one datum and 0 in the others. For a Dirichlet problem the data are u at
# the ends and u'' at the interior nodes.

# %%
poisson = BVP(D**2, bc=dirichlet(0, 0))
figure, axes = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
for ax, points in zip(axes, ["legendre", "chebyshev"]):
    poisson.basis(5, points).plot(ax).set_title(f"{points.title()} points, N = 5")

# %% [markdown]
# Their values at the nodes make the integration matrix, which inverts the differentiation matrix.

# %%
product = psdm(32, k=2)[1:-1, 1:-1] @ poisson.basis(32).psim(interior=True)
print(f"distance from the identity: {np.abs(product - np.eye(31)).max():.0e}")

# %% [markdown]
# ## Table 3.1
#
# Condition numbers and errors at the nodes for u'' - x u' - u = 0. P-LCOL is LCOL with the
# integration matrix as a preconditioner.

# %%
L = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1))
exact = exp((x**2 - 1) / 2)
methods = ["lagrange", "birkhoff", "preconditioned"]
for points in ["legendre", "chebyshev"]:
    print(f"{points:9}", *(f"{NAMES[method]:>19}" for method in methods))
    for n in SIZES:
        row = []
        for method in methods:
            S = L.discretize(n, points, method)
            row.append(f"{S.cond():10.3g} {np.abs(S.solve(0)(S.nodes) - exact(S.nodes)).max():.2e}")
        print(f"{n:9}", *row)

# %% [markdown]
# ## Tables 3.2, 4.1 and 4.2
#
# Condition numbers with Robin conditions, at first order and at third order, on Chebyshev points.
# Pass `points="legendre"` for the paper's other columns.


# %%
def table(title, operators, bc, methods=("birkhoff", "lagrange"), points="chebyshev"):
    print(f"\n{title:32}", *(f"{f'N = {n}':>9}" for n in SIZES))
    for op in operators:
        for method in methods:
            numbers = [BVP(op, bc).discretize(n, points, method).cond() for n in SIZES]
            print(f"{op!s:27} {NAMES[method]}", *(f"{number:9.3g}" for number in numbers))


table("Table 3.2", [D**2 - 1, D**2 - D - 1], robin(left=(1, -1, 0), right=(1, 1, 0)))
table("Table 4.1", [D + 1, D + x**3], initial(0))
third = [-(D**3) + r * D**2 + s * D + 1 for r in (0, 1) for s in (0, 1)]
table("Table 4.2", third, [dirichlet(0, 0), neumann(right=0)], methods=["birkhoff"])

# %% [markdown]
# ## Errors against N
#
# Once the solution is resolved, BCOL stays at rounding level while the older schemes lose digits.
# With rough data the error falls only as a power of N, whatever the scheme.


# %%
def convergence(ax, title, L, f, exact, sizes, methods=("lagrange", "birkhoff")):
    for method in methods:
        systems = (L.discretize(n, method=method) for n in sizes)
        errors = [np.abs(S.solve(f)(S.nodes) - exact(S.nodes)).max() for S in systems]
        marker = "." if method == "birkhoff" else "o"
        ax.semilogy(sizes, errors, marker=marker, fillstyle="none", label=NAMES[method])
    ax.set(title=title, xlabel="N", ylabel="largest error at the nodes")
    ax.legend()


figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
sizes = [8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256]
convergence(axes[0, 0], "u'' - x u' - u = 0", L, 0, exact, sizes)

f = piecewise((x**2 / 2 + x - 1, x < 0), (x - 1, True))
rough = cosh(x + 1) - x + piecewise((-(x**2) / 2, x < 0), (1 - cosh(x), True))
L = BVP(D**2 - 1, bc=dirichlet(rough(-1), rough(1)))
convergence(axes[0, 1], "u'' - u = f, with f'' discontinuous", L, f, rough, sizes)
axes[0, 1].set_xscale("log")

wave = cos(10 * x) - cos(10)
L = BVP(D**2, bc=[neumann(10 * sin(10), -10 * sin(10)), at(-1) == 0])
convergence(axes[0, 2], "Neumann's problem", L, wave.diff(2), wave, [n + 1 for n in sizes])

cube = sin(pi * x) ** 3
L = BVP(D**5 + sin(10 * x) * D + x, bc=[clamped(), at(1, 2) == 0])
convergence(axes[1, 0], "Fifth order", L, L.op(cube), cube, sizes, [*methods[:2], "special"])

# This one has no closed form, so the automatic solution stands in for it.
L, f = BVP(D + x**3, bc=initial(0)), 20 * sin(500 * x**2)
reference = L.solve(f)
reference.plot(axes[1, 1], linewidth=0.7).set_title("u' + x³ u = 20 sin(500 x²)")
convergence(axes[1, 2], "Its errors", L, f, reference, [400, 480, 540, 580, 640, 720])
plt.show()
