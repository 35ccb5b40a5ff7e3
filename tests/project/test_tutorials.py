"""Every tutorial runs as a script, draws its figures, warns of nothing and writes no file."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

TUTORIALS = sorted((Path(__file__).parents[2] / "tutorials").glob("*.py"))


def test_the_tutorials_are_numbered_from_one_upward():
    assert [path.name[:3] for path in TUTORIALS] == [
        f"{k:02}_" for k in range(1, len(TUTORIALS) + 1)
    ]


# Old versions of Matplotlib call names that pyparsing has since deprecated.
@pytest.mark.filterwarnings(
    "error", "ignore::DeprecationWarning:matplotlib", "ignore::DeprecationWarning:pyparsing"
)
@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_a_tutorial_runs(path, tmp_path, monkeypatch):
    assert path.read_text(encoding="utf-8").startswith("# %% [markdown]\n# # ")
    drawn = []

    def show():
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
            drawn.append(number)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", show)
    # Start no cluster, and listen on no port, just because Dask happens to be installed.
    monkeypatch.setitem(sys.modules, "dask.distributed", None)
    plt.close("all")
    try:
        runpy.run_path(str(path), run_name="__main__")
    finally:
        plt.close("all")
    assert drawn
    assert not list(tmp_path.iterdir())
