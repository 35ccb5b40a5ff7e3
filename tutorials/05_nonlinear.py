# %% [markdown]
# # Nonlinear problems and sweeps
#
# A nonlinear equation is an expression in an `Unknown`.
#
# The last cells start worker processes, and each worker imports this script again. So the work is
# under `if __name__ == "__main__":`, which holds in the script itself and in a notebook.

# %%
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np

from birkop import BVP, Constant, System, Unknown, dirichlet, exp, pi, sin, x

u, c = Unknown("u"), Constant("c")

# %% [markdown]
# ## Two solutions
#
# Bratu's problem, u'' + c exp(u) = 0 with u(0) = u(1) = 0, has two solutions for small c. A guess
# selects the upper one.

# %%
if __name__ == "__main__":
    bratu = BVP(u.diff(2) + 2 * exp(u), bc=dirichlet(0, 0), domain=(0, 1))
    figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    for guess in (None, 3 * sin(pi * x)):
        w = bratu.solve(guess=guess)
        print(w, f"after {w.info.iterations} Newton steps")
        w.plot(ax, label=f"guess={guess}")
    ax.set_title("Bratu's problem at c = 2")
    ax.legend()

# %% [markdown]
# ## Round a fold
#
# The two meet as c grows, so stepping in c cannot pass from one to the other. Instead, fix the
# height u(1/2) and let c be an unknown `Constant`. Each solution is the guess for the next.

# %%
if __name__ == "__main__":
    heights, values, sol = np.linspace(0.2, 5, 25), [], None
    for height in heights:
        S = System([u.diff(2) + c * exp(u)], bc=[dirichlet(0, 0), u(0.5) == height], domain=(0, 1))
        sol = S.solve(guess=sol)
        values.append(sol[c])
    print(f"no solution beyond about c = {max(values):.2f}")
    figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    ax.plot(values, heights, ".-")
    ax.set(title="Both branches", xlabel="c", ylabel="u(1/2)")

# %% [markdown]
# ## A sweep in a process pool
#
# Independent solves can run in parallel, because problems and solutions pickle. Build the problems
# here and map `BVP.solve` over them: workers can import that, but not a function that a notebook
# defines. A pool takes a second or so to start, so it pays only on longer sweeps than this one.
# Set `OMP_NUM_THREADS=1` to keep the workers' linear algebra from competing for cores.

# %%
if __name__ == "__main__":
    viscosities = [0.2, 0.1, 0.05, 0.02, 0.01, 0.005]
    problems = [
        BVP(eps * u.diff(2) + u * u.diff() - u, bc=dirichlet(-1.25, 1.5), domain=(0, 1))
        for eps in viscosities
    ]
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        solutions = list(pool.map(BVP.solve, problems))

    figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    for eps, w in zip(viscosities, solutions):
        w.plot(ax, label=f"eps = {eps}")
    ax.set_title("eps u'' + u u' - u = 0")
    ax.legend()

# %% [markdown]
# ## The same with Dask
#
# This cell needs `dask.distributed`. To go past one machine, give `Client` the address of your
# scheduler in place of the local cluster; every worker needs the same version of birkop.

# %%
if __name__ == "__main__":
    try:
        from dask.distributed import Client, LocalCluster
    except ImportError:
        print('To run this cell, install "dask[distributed]".')
    else:
        with (
            LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            ) as cluster,
            Client(cluster) as client,
        ):
            again = client.gather(client.map(BVP.solve, problems))
        gap = max((a - b).norm() for a, b in zip(again, solutions))
        print(f"Dask and the pool differ by {gap:.0e}")
    plt.show()
