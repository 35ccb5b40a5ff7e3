# %% [markdown]
# # Elliptic equations on boxes
#
# `Elliptic` solves linear second-order equations in two and three dimensions.

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import Dx, Dy, Dz, Elliptic, dirichlet, exp, neumann, pi, robin, sin, x, y, z

figure, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")

# %% [markdown]
# Poisson's equation with a known solution. The resolution is automatic.

# %%
P = Elliptic(Dx**2 + Dy**2, bc=dirichlet(0), domain=[(-1, 1), (-1, 1)])
exact = sin(4 * pi * x) * sin(4 * pi * y)
w = P.solve(-32 * pi**2 * exact)
X, Y = np.meshgrid(np.linspace(-1, 1, 101), np.linspace(-1, 1, 101))
print(w, f"true error {np.abs(w(X, Y) - exact(X, Y)).max():.1e}")

# %% [markdown]
# Another right-hand side reuses the factors. With a constant one the solution is singular at the
# corners, which costs digits, and `error` says how many.

# %%
w = P.solve(-1)
print(f"torsion constant {4 * w.integrate():.9f}, error of w {w.error:.0e}")
w.plot(axes[0]).set_title("Torsion of a square bar")

# %% [markdown]
# A heated plate whose conductivity varies along it. The left side is held at 0, the right one
# is cooled, and the others are insulated. The loss term couples x and y, so GMRES takes part.

# %%
plate = Elliptic(
    -Dx * (1 + x) * Dx - Dy**2 + sin(x * y),
    bc=[dirichlet(left=0), robin(right=(2, 1, 0)), neumann(bottom=0, top=0)],
    domain=[(0, 2), (0, 1.5)],
)
w = plate.solve(50 * exp(-40 * ((x - 1.2) ** 2 + (y - 0.7) ** 2)))
print(w.info, f"slope at the left side {w.diff(x)(0, 0.75):.8f}")
w.plot(axes[1], cmap="inferno").set_title("A heated plate")

# %% [markdown]
# Three dimensions need only `Dz`. A plot shows one slice.

# %%
harmonic = exp(5 * z / 3) * sin(x) * sin(4 * y / 3)
w = Elliptic(Dx**2 + Dy**2 + Dz**2, bc=dirichlet(harmonic), domain=[(0, pi)] * 3).solve()
print(w, f"true error at a point {abs(w(1, 2, 3) - harmonic(1, 2, 3)):.1e}")
w.plot(axes[2], z=1, cmap="RdBu_r")
plt.show()
