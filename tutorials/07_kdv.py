# %% [markdown]
# # Solitons of the Korteweg-de Vries equation
#
# `Evolution` takes the right-hand side of u_t = -u u_x - u_xxx. The equation is of third order in
# x, so it needs three conditions.

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import Evolution, Unknown, dirichlet, neumann, sech, x

u = Unknown("u")
E = Evolution(-u * u.diff() - u.diff(3), bc=[dirichlet(0, 0), neumann(right=0)], domain=(-50, 50))
print(E)


def soliton(k, start, time=0):
    return 12 * k**2 * sech(k * (x - 4 * k**2 * time - start)) ** 2


# %% [markdown]
# With no options, the steps and the mesh are chosen for eight digits. Each output is a `Fun`.

# %%
sol = E.solve(soliton(0.3, -20), times=[25, 50])
s = np.linspace(-50, 50, 1000)
w = sol(50)
print(f"the peak is at x = {w.argmax():.6f}, after {w.info.iterations} steps")
print(f"error {abs(w(s) - soliton(0.3, -20, 50)(s)).max():.1e}, estimated {w.error:.1e}")

# %% [markdown]
# The paper's scheme is Crank-Nicolson leap-frog on N + 1 Chebyshev points. Its error falls
# exponentially with N, until the error of the steps takes over.

# %%
for n in (80, 120, 160):
    w = E.solve(soliton(0.3, -20), times=[1], n=n, dt=0.001, scheme="cnlf")(1)
    print(f"N = {n}: error {abs(w(s) - soliton(0.3, -20, 1)(s)).max():.1e}")

# %% [markdown]
# A tall soliton overtakes a short one. Both come out unchanged, but for a shift.

# %%
sol = E.solve(soliton(0.6, -30) + soliton(0.35, -12), times=40, tol=1e-5)
print(f"mass {sol(0).integrate():.5f} before and {sol(40).integrate():.5f} after")
sol.plot()
plt.show()
