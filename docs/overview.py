"""Draw the README's picture: python docs/overview.py"""

from pathlib import Path

from matplotlib.figure import Figure

from birkop import BVP, D, Unknown, dirichlet, x


def draw() -> Figure:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    waves, layer, conditioning = figure.subplots(1, 3)

    u = BVP(2e-5 * D**2 + x**2 - 0.25, bc=dirichlet(1, 2)).solve(0)
    u.plot(waves, linewidth=0.8)
    waves.set(title=r"$2\cdot10^{-5}\,u'' + (x^2 - 1/4)\,u = 0$", xlabel="x")

    v = Unknown("u")
    for eps in (0.1, 0.03, 0.005):
        L = BVP(eps * v.diff(2) + v * v.diff() - v, bc=dirichlet(-7 / 6, 1.5), domain=(0, 1))
        L.solve().plot(layer, label=rf"$\epsilon$ = {eps}")
    layer.set(title=r"$\epsilon\,u'' + u\,u' - u = 0$", xlabel="x")
    layer.legend(frameon=False)

    L = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1))
    sizes = [2**k for k in range(3, 11)]
    for method, color in ("lagrange", "gray"), ("birkhoff", "C0"):
        numbers = [L.discretize(n, method=method).cond() for n in sizes]
        conditioning.loglog(sizes, numbers, "o-", color=color, label=f"{method.title()} basis")
    conditioning.set(title="Condition number for $u'' - x\\,u' - u$", xlabel="n")
    conditioning.legend(frameon=False)

    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).with_suffix(".png"), dpi=130)
