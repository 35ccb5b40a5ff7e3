# %% [markdown]
# # Verifying in high precision
#
# The same problem object solves in double precision and to as many digits as you ask.

# %%
import warnings
from fractions import Fraction

import matplotlib.pyplot as plt
import mpmath
import numpy as np
from scipy.integrate import solve_bvp

from birkop import BVP, AccuracyWarning, D, PrecisionWarning, dirichlet, exp, x

L = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1))
u = L.solve(0, dps=60)
print(u)

# %% [markdown]
# Values are mpmath numbers. Give the point as a string, since the float 0.3 is not quite 3/10.

# %%
with mpmath.workdps(60):
    print("birkop     ", u("0.3"))
    print("closed form", mpmath.exp((mpmath.mpf("0.3") ** 2 - 1) / 2))

# %% [markdown]
# ## Measuring any answer
#
# `verify` compares a candidate with a high-precision solution. The candidate may come from birkop,
# from a formula or from another solver.

# %%
theirs = solve_bvp(
    lambda s, y: np.vstack([y[1], s * y[1] + y[0]]),
    lambda ya, yb: np.array([ya[0] - 1, yb[0] - 1]),
    np.linspace(-1, 1, 11),
    np.ones((2, 11)),
    tol=1e-6,
)
candidates = {
    "double precision": L.solve(0),
    "solve_bvp": theirs,
    "a parabola": 0.6 + 0.4 * x**2,
    "the closed form": exp((x**2 - 1) / 2),
}
for name, candidate in candidates.items():
    print(f"{name:17}", L.verify(candidate, 0, dps=30))

# %% [markdown]
# With a fixed `n`, double precision stops at rounding level, and more digits let the convergence
# go on.

# %%
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
sizes = range(4, 41, 6)
for dps, label, style in (40, "dps=40", "o-"), (None, "double precision", ".-"):
    digits = [L.verify(L.solve(0, n=n, dps=dps), 0, dps=45).digits for n in sizes]
    ax.plot(sizes, digits, style, label=label)
ax.set(xlabel="n", ylabel="correct digits")
ax.legend()

# %% [markdown]
# ## An ill-conditioned problem
#
# u''/70 - x u' + u = 0 amplifies rounding errors enormously. birkop warns, and `dps` cures it.

# %%
hard = BVP(D**2 / 70 - x * D + 1, bc=dirichlet(1, 2))
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", AccuracyWarning)
    rough = hard.solve(0)
print(caught[0].message)

report = hard.verify(rough, 0, dps=20)
print(f"estimated error {rough.error:.1e}, true error {report.error:.1e}")
print("u(1/2) =", mpmath.nstr(report.reference("0.5"), 20))

# %% [markdown]
# ## Exact inputs
#
# In a problem, a float means the decimal that you typed, so 0.1 is 1/10. But Python rounds `1/3`
# before birkop sees it, and the problem is then a slightly different one.

# %%
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", PrecisionWarning)
    rounded = L.solve(1 / 3, dps=30)
print(caught[0].message)
print(L.verify(rounded, Fraction(1, 3), dps=30))
plt.show()
