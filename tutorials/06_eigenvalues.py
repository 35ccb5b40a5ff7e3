# %% [markdown]
# # Eigenvalues
#
# `L.eigs(k, sigma, mass)` finds the k eigenvalues of op u = lambda mass u that are nearest sigma.

# %%
import matplotlib.pyplot as plt
import mpmath
import numpy as np
from scipy.optimize import brentq

from birkop import BVP, D, Eigenvalue, Fun, System, Unknown, clamped, dirichlet, neumann, x

# %% [markdown]
# ## A double well
#
# The low levels of this Schrödinger operator come in close pairs, split by tunnelling.

# %%
V = 10 * (x**2 - 1) ** 2
well = BVP(-0.1 * D**2 + V, bc=dirichlet(0, 0), domain=(-2.5, 2.5))
energies, states = well.eigs(k=8)
for energy, error in zip(energies, states.errors):
    print(f"{energy:16.12f} +- {error:.0e}")

figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
Fun(V, domain=(-2.5, 2.5)).plot(ax, color="black")
for energy, state in zip(energies, states):
    (energy + 0.6 * state).plot(ax)
ax.set(title="Each state at the height of its energy", xlim=(-2, 2), ylim=(0, 13))

# %% [markdown]
# Modes are functions of unit norm, so a matrix element is an integral.

# %%
print(f"<0|x|1> = {(states[0] * x * states[1]).integrate():.10f}")

# %% [markdown]
# ## A weight
#
# The radial modes of a drum solve -(x u')' = lambda x u, so the mass is x. The
# frequencies are the zeros of the Bessel function J0.

# %%
drum = BVP(-D * x * D, bc=[neumann(left=0), dirichlet(right=0)], domain=(0, 1))
values, modes = drum.eigs(k=4, mass=x)
print(np.sqrt(values))
print(np.array([float(mpmath.besseljzero(0, j)) for j in range(1, 5)]))

figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
modes.plot(ax).set_title("Radial modes of a drum")

# %% [markdown]
# ## The Orr-Sommerfeld equation
#
# `mass` may be an operator, and anything may be complex. Plane Poiseuille flow is unstable at a
# Reynolds number of 10,000, because one wave speed c has a positive imaginary part.

# %%
U, laplacian = 1 - x**2, D**2 - 1
flow = BVP(U * laplacian - U.diff(2) + 1j * laplacian**2 / 10_000, bc=clamped())
speeds, waves = flow.eigs(k=10, sigma=0.25, mass=laplacian)
growing = int(np.argmax(speeds.imag))
print(f"c = {speeds[growing]:.10f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
left.axhline(0, color="gray", linewidth=0.8)
left.plot(speeds.real, speeds.imag, "o")
left.set(title="The wave speeds nearest 0.25", xlabel="Re c", ylabel="Im c")
waves[growing].plot(right).set_title("The growing mode")

# %% [markdown]
# ## The onset of convection
#
# A layer that is heated from below turns over once a growth rate becomes positive. An `Eigenvalue`
# states the system as on paper, and `which="LR"` finds the rightmost value with no guess.

# %%
w, heat, rate = Unknown("w"), Unknown("heat"), Eigenvalue("rate")
walls = [field(end) == 0 for field in (w, w.diff(), heat) for end in (0, 1)]


def growth(rayleigh, wavenumber=3.117):
    L = D**2 - wavenumber**2
    momentum = (L**2)(w) - rayleigh * wavenumber**2 * heat == rate * L(w)
    layer = System([momentum, L(heat) + w == rate * heat], bc=walls, domain=(0, 1))
    return layer.eigs(k=1, which="LR")[0][0]


print(f"critical Rayleigh number {brentq(growth, 1000, 2000, xtol=1e-6):.4f}")

# %% [markdown]
# ## More digits
#
# The lowest eigenvalue of a clamped beam is b^4, where cos(b) cosh(b) = 1.

# %%
values, modes = BVP(D**4, bc=clamped(), domain=(0, 1)).eigs(k=1, dps=40)
with mpmath.workdps(40):
    print(values[0])
    print(mpmath.findroot(lambda b: mpmath.cos(b) * mpmath.cosh(b) - 1, 4.7) ** 4)
plt.show()
