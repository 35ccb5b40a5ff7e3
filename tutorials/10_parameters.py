# %% [markdown]
# # Parameters
#
# A bifurcation diagram, and then a fit of two parameters to noisy data.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

from birkop import BVP, Parameter, Unknown, dirichlet, exp, neumann, sin

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
u, c = Unknown("u"), Parameter("c", 1)

# %% [markdown]
# Bratu's problem has two solutions below a fold, and none above it.

# %%
bratu = BVP(u.diff(2) + c * exp(u), bc=dirichlet(0), domain=(0, 1))
branch = bratu.follow(c, (0, 4), until=lambda value, w: w(0.5) > 7)
print(branch)
branch.plot(ax=left).set_title("Bratu's fold")

# %% [markdown]
# A rod stays straight until its load c reaches a crossing. `switch` follows the bent shapes.

# %%
straight = BVP(u.diff(2) + c * sin(u), bc=neumann(0), domain=(0, 1)).follow(c, (1, 60))
print(straight)
for part in [straight, *map(straight.switch, straight.crossings)]:
    part.plot(lambda w: w(0), middle)
middle.set(title="Euler's rod", ylabel="angle at the end")

# %% [markdown]
# A substrate diffuses into a slab, and is consumed at a rate that saturates. We know the two
# constants of that rate, make noisy measurements, and then recover them. `sensitivity` gives the
# exact Jacobian, and so also the fit's uncertainty.

# %%
rate, half = Parameter("rate", 12), Parameter("half", 0.4)
slab = BVP(u.diff(2) == rate * u / (half + u), bc=[u.diff()(0) == 0, u(1) == 1], domain=(0, 1))
places, noise = np.linspace(0, 1, 40), 0.003
data = slab.solve(guess=1)(places) + np.random.default_rng(0).normal(0, noise, len(places))


def solved(values):
    problem = slab.subs({rate: values[0], half: values[1]})
    return problem, problem.solve(guess=1)


def jacobian(values):
    problem, w = solved(values)
    return np.column_stack([problem.sensitivity(w, p)(places) for p in (rate, half)])


fit = least_squares(lambda v: solved(v)[1](places) - data, [3, 1], jacobian, bounds=(0.01, 100))
spread = noise * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for p, value, doubt in zip((rate, half), fit.x, spread):
    print(f"{p} = {value:.3f} +- {doubt:.3f}; the truth is {p.value}")

right.plot(places, data, "k.", label="data")
solved([3, 1])[1].plot(right, linestyle=":", label="first guess")
solved(fit.x)[1].plot(right, label="fit").set(title="Two constants from noisy data")
right.legend()
plt.show()
