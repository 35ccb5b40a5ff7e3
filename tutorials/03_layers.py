# %% [markdown]
# # Layers and rough data
#
# Without `n`, birkop splits the domain into pieces where one polynomial would not do.

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import BVP, D, dirichlet, erf, exp, heaviside, piecewise, sqrt, x

# %% [markdown]
# ## A boundary layer
#
# eps u'' + u' = 0 has the solution exp(-x/eps). The pieces shrink toward the layer, and their
# number grows only as log(1/eps).

# %%
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
s = np.geomspace(1e-14, 1, 1000)
for eps in (1e-2, 1e-6, 1e-10):
    u = BVP(eps * D**2 + D, bc=dirichlet(1, 0), domain=(0, 1)).solve(0)
    print(u, f"true error {np.abs(u(s) - exp(-x / eps)(s)).max():.1e}")
    (line,) = ax.semilogx(s, u(s), label=f"eps = {eps:g}")
    ax.plot(u.breakpoints[1:], u(u.breakpoints[1:]), ".", color=line.get_color())
ax.set(title="Boundary layers, with the ends of the pieces", xlabel="x")
ax.legend()

# %% [markdown]
# A fixed `n` gives one polynomial, however poor. It does not warn, so read its `error`.

# %%
L = BVP(1e-4 * D**2 + D, bc=dirichlet(1, 0), domain=(0, 1))
for n in (64, 256, 1024):
    print(f"n = {n:4}: error {L.solve(0, n=n).error:.1e}")

# %% [markdown]
# ## Turning points
#
# Where a coefficient changes sign, there can be an interior layer or the start of an oscillation.
# You need not say where. `explain` tells what was chosen.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
shock = BVP(1e-8 * D**2 + (x - 0.3) * D, bc=dirichlet(-1, 1))
u = shock.solve(0)
print(f"distance from the closed form {(u - erf((x - 0.3) / sqrt(2e-8))).norm(np.inf):.1e}")
u.restrict(0.299, 0.301).plot(left).set_title("An interior layer, close up")
left.locator_params(axis="x", nbins=4)

airy = BVP(1e-5 * D**2 - x, bc=dirichlet(1, 1))
airy.solve(0).plot(right, linewidth=0.8).set_title("Airy's equation")
print(airy.explain(0))

# %% [markdown]
# ## Jumps and point loads
#
# `D*k*D` is (k u')', so the flux k u' is continuous where the conductivity k jumps. The derivative
# of a step is a Dirac delta, and the response to it is a Green's function.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
k = piecewise((1, x < 0.4), (0.1, x < 0.6), (2, True))
wall = BVP(-D * k * D, bc=dirichlet(0, 0), domain=(0, 1))
u = wall.solve(1)
u.plot(left, label="u")
(k * u.diff()).plot(left, label="flux k u'")
left.set_title("A heated wall of three materials")
left.legend()

for c in (0.2, 0.5, 0.8):
    wall.solve(D(heaviside(x - c))).plot(right, label=f"source at {c}")
right.set_title("Its Green's functions")
right.legend()

# %% [markdown]
# ## A singular end
#
# The solution of 2x u'' + (2x + 1) u' = 0 is erf(sqrt(x)), whose slope is infinite at 0.

# %%
u = BVP(2 * x * D**2 + (2 * x + 1) * D, bc=dirichlet(0, erf(1)), domain=(0, 1)).solve(0)
print(u, f"true error {np.abs(u(s) - erf(sqrt(s))).max():.1e}")
plt.show()
