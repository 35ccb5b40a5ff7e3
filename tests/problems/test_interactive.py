"""A real kernel, progress bars and Ctrl-C."""

import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

from birkop import BVP, D, _progress, dirichlet, set_progress
from birkop._progress import Task, advance


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    # Without the user's kernels, "python3" is this interpreter.
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    manager.start_kernel(extra_arguments=[f"--ipython-dir={tmp_path_factory.mktemp('ipython')}"])
    client = manager.client()

    def run(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=120)
        contents = [message["content"] for message in messages]
        assert reply["content"]["status"] == "ok" and not any("traceback" in c for c in contents)
        return [content["data"] for content in contents if "data" in content]

    try:
        client.start_channels()
        client.wait_for_ready(120)
        run("from birkop import *; L = BVP(D**2 - x*D - 1, dirichlet(1, 1)); u = Unknown('u')")
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.parametrize(
    "code, kind, part",
    [
        ("D**2 - x", "text/latex", "D^{2} - x"),
        ("at(1) == 2", "text/latex", "= 2"),
        ("clamped()", "text/latex", "u' = 0"),
        ("L", "text/latex", r"u'' - x\,u' - u = f"),
        ("L.solve()", "text/html", "<img"),
        ("L.basis(4)", "text/html", "B[4]"),
        ("BVP(-D**2, dirichlet(0, 0)).eigs(2)[1]", "text/html", "eigenvalue"),
        ("System([u.diff() == u], u(0) == 1)", "text/latex", "u' = u"),
        ("System([u.diff() == u], u(0) == 1).solve()", "text/html", "<img"),
        ("L.explain()", "text/plain", "u(1) = 1\n\nNormal form"),
        ("L.discretize(8)", "text/plain", "n = 8"),
        ("L.verify(1, dps=20)", "text/plain", "correct digits"),
    ],
)
def test_a_kernel_shows_rich_output(run, code, kind, part):
    (data,) = run(code)
    assert part in data[kind] and not data["text/plain"].startswith(("'", '"'))


@pytest.fixture
def prompt(monkeypatch):
    """An interactive session in which all work counts as long."""
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(_progress, "_enabled", True)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: None)


def work():
    with Task("outer", total=4) as task, Task("inner"):
        advance("3 panels")
        task.reach(2)


def test_long_work_has_one_bar(prompt, capsys):
    work()
    output = capsys.readouterr()
    assert "outer" in output.err and "3 panels" in output.err
    assert "inner" not in output.err and not output.out


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: set_progress(False),
        lambda patch: patch.delattr(sys, "ps1"),
        lambda patch: patch.setattr(_progress, "_DELAY", 1e9),
        lambda patch: patch.setitem(sys.modules, "tqdm", None),
        lambda patch: patch.setattr(multiprocessing, "parent_process", object),
    ],
    ids=["turned off", "script", "short work", "no tqdm", "worker process"],
)
def test_no_bar(prompt, monkeypatch, capsys, change):
    change(monkeypatch)
    work()
    assert capsys.readouterr() == ("", "")


def test_no_bar_from_a_thread(prompt, capsys):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()
    assert capsys.readouterr() == ("", "")


def test_a_solver_reports_progress(prompt, capsys):
    BVP(-(D**2), dirichlet(0, 0)).eigs(2)
    assert "panels" in capsys.readouterr().err


@pytest.mark.parametrize("dps", [None, 20])
def test_ctrl_c_leaves_everything_usable(prompt, dps):
    calls, stop = 0, None

    def coefficient(s):
        nonlocal calls
        calls += 1
        if calls == stop:
            raise KeyboardInterrupt
        return 1 + s * s

    L, precision = BVP(D**2 - coefficient, dirichlet(0, 1)), mpmath.mp.prec
    L.solve(dps=dps)
    calls = 0
    expected = L.solve(dps=dps)(0.3)
    for stop in (1, calls // 2, calls):  # noqa: B007 (the coefficient reads it)
        calls = 0
        with pytest.raises(KeyboardInterrupt):
            L.solve(dps=dps)
        assert mpmath.mp.prec == precision and getattr(_progress._local, "task", None) is None
    stop = None
    with ThreadPoolExecutor(1) as pool:  # another thread would wait for a lock left held
        assert pool.submit(L.solve, dps=dps).result(120)(0.3) == expected
