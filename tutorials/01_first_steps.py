# %% [markdown]
# # First steps
#
# State a problem, solve it, look at the answer and check it. `D` is d/dx and `x` is the variable,
# so u'' + u'/2 + 40 x u = f on [0, 3], with u(0) = 1 and u'(3) = 0, is:

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import BVP, D, IllPosedError, at, dirichlet, exp, integral, neumann, pi, sin, x

L = BVP(D**2 + D / 2 + 40 * x, bc=[dirichlet(left=1), neumann(right=0)], domain=(0, 3))
print(L)

# %% [markdown]
# The right-hand side f goes to `solve`. The resolution is automatic, and the solution carries an
# estimate of its largest error.

# %%
f = exp(x)
u = L.solve(f)
print(u)

# %% [markdown]
# The solution is a function. Evaluate it anywhere, do calculus with it, and search it.

# %%
print("values     ", u(np.linspace(0, 3, 4)))
print("u'(0)      ", u.diff()(0))
print("integral   ", u.integrate())
print("lowest     ", u.min(), "at", u.argmin())
print("first roots", u.roots()[:3])

# %% [markdown]
# It is held as a Chebyshev series, whose coefficients fall to rounding level.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
u.plot(left).set_title("The solution and its roots")
left.plot(u.roots(), u(u.roots()), "o")
u.plot_coef(right).set_title("Its Chebyshev coefficients")

# %% [markdown]
# To check it, `verify` solves again with many more digits and compares.

# %%
print(L.verify(u, f, dps=30))

# %% [markdown]
# Conditions need not be at the ends. This equation of third order has one on a value, one on the
# slope at an interior point, and one on the integral.

# %%
M = BVP(D**3 + x, bc=[at(-1) == 0, at(0.5, 1) == 1, integral() == 2])
w = M.solve(sin(pi * x))
print(M)
print(f"{w.diff()(0.5):.12f} {w.integrate():.12f}")

# %% [markdown]
# A problem with no solution, or with many, raises an exception. Here sin(x) solves the homogeneous
# equation and meets both conditions.

# %%
try:
    BVP(D**2 + 1, bc=dirichlet(0, 0), domain=(0, pi)).solve(1)
except IllPosedError as error:
    print(error)

plt.show()
