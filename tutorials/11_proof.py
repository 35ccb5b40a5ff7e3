# %% [markdown]
# # A proof that Bratu's problem has two solutions
#
# u'' + c exp(u) = 0 with u(0) = u(1) = 0 has two solutions for small c, and they merge at a fold
# near 3.5138. At c = 3.5 they are already close. Are there really two?

# %%
import matplotlib.pyplot as plt
import numpy as np

from birkop import BVP, Fun, Parameter, ProofError, Unknown, dirichlet, exp, x

u, c = Unknown("u"), Parameter("c", 3.5)
bratu = BVP(u.diff(2) + c * exp(u), bc=dirichlet(0), domain=(0, 1))
lower, upper = bratu.solve(), bratu.solve(guess=6 * x * (1 - x))

# %% [markdown]
# Each proof says that a true solution lies within a radius of the computed one.

# %%
first, second = bratu.prove(lower), bratu.prove(upper)
print(first, second, sep="\n")

# %% [markdown]
# Their values in the middle lie in intervals that do not meet. So they are two solutions, and that
# is a theorem.

# %%
below, above = first.enclose(0.5), second.enclose(0.5)
print(below, above)
assert below[1] < above[0]

# %% [markdown]
# The candidate need not be birkop's, or good. Here is a parabola, with the band that must hold the
# solution.

# %%
parabola = Fun(4.2 * x * (1 - x), domain=(0, 1))
rough = bratu.prove(parabola)
print(rough)

s = np.linspace(0, 1, 200)
ax = plt.subplots()[1]
ax.fill_between(s, parabola(s) - rough.radius, parabola(s) + rough.radius, alpha=0.25)
parabola.plot(ax, linestyle=":", label="a parabola, and its proved radius")
lower.plot(ax, label="lower solution")
upper.plot(ax, label="upper solution").set_title("Two solutions at c = 3.5")
ax.legend()

# %% [markdown]
# Just past the fold, a candidate still has a tiny residual, but there is no proof. A refusal claims
# nothing: it does not show that there is no solution.

# %%
near_fold = bratu.subs({c: 3.51383071}).solve()
try:
    bratu.subs({c: 3.51383072}).prove(near_fold)
except ProofError as error:
    print(error)
plt.show()
