# %% [markdown]
# # Infinite intervals
#
# A boundary layer and an atom both live on a half-line. Neither needs a cut-off.

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import BVP, D, Fun, Unknown, bounded, exp, inf, neumann, x

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

# %% [markdown]
# Blasius's layer on a flat plate. The velocity f' vanishes at the wall, and tends to 1.

# %%
f = Unknown("f")
blasius = BVP(2 * f.diff(3) + f * f.diff(2), bc=[f(0) == 0, neumann(0, 1)], domain=(0, inf)).solve()
velocity = blasius.diff()
print(f"wall shear {blasius.diff(2)(0):.14f}, error {blasius.error:.0e}")
print(f"displacement thickness {(1 - velocity).integrate():.12f}")
print(f"99% of the free stream at {(velocity - 0.99).roots()[0]:.6f}")
velocity.plot(left).set(title="Blasius's velocity profile", ylabel="f'")

# %% [markdown]
# The hydrogen atom, in atomic units, for the radial function of an s state. Both ends are singular.
# Only bound states are returned; the energies above 0 are a continuum.

# %%
hydrogen = BVP(-(D**2) / 2 - D / x - 1 / x, bc=bounded(), domain=(0, inf))
energies, states = hydrogen.eigs(k=4)
print("energies", energies, "error", np.abs(energies + 0.5 / np.arange(1, 5) ** 2).max())

for energy, state in zip(energies, states):
    density = (x * state) ** 2
    density = density / density.integrate()
    print(f"E = {energy:.6f}: mean radius {(x * density).integrate():.9f}")
    density.restrict(0, 40).plot(right, label=f"E = {energy:.4f}")
right.set(title="Hydrogen's radial densities", xlabel="r")
right.legend()

# %% [markdown]
# The ground state is known, so the true error can be set beside the estimate.

# %%
exact = Fun(np.sqrt(2) * exp(-x), domain=(0, inf))
print(f"true error {(states[0] - exact).norm(inf):.0e}, estimate {states[0].error:.0e}")
plt.show()
