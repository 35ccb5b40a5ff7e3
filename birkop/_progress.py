"""A progress bar for long work in interactive use, if tqdm is installed."""

from __future__ import annotations

import importlib.util
import os
import signal
import sys
import threading
import time
from typing import Any

from ._errors import ProblemError

_DELAY = 2.0  # seconds of work before a bar appears
_enabled = os.environ.get("BIRKOP_PROGRESS", "1") != "0"
_local = threading.local()


def set_progress(enabled: bool) -> None:
    """Turn progress bars on or off.

    A bar appears after two seconds of work, in interactive use only, and only if tqdm is
    installed. The environment variable `BIRKOP_PROGRESS=0` also turns bars off.

    Parameters
    ----------
    enabled : bool

    Examples
    --------
    >>> from birkop import set_progress
    >>> set_progress(False)
    >>> set_progress(True)
    """
    global _enabled
    _enabled = bool(enabled)


def _wanted() -> bool:
    ipython = sys.modules.get("IPython")
    interactive = hasattr(sys, "ps1") or bool(ipython and ipython.get_ipython())
    # A forked worker inherits the prompt of its parent, and would draw over it.
    processes = sys.modules.get("multiprocessing")
    worker = bool(processes and processes.parent_process())
    in_front = threading.current_thread() is threading.main_thread() and not worker
    return _enabled and interactive and in_front and importlib.util.find_spec("tqdm") is not None


class Task:
    """A context in which `advance` reports progress. Only a thread's outermost task has a bar.

    It also sees to it that Ctrl-C interrupts, and that running out of memory is explained.
    """

    def __init__(self, label: str, total: float | None = None) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self.bar: Any = None
        self.handler: Any = None
        self.interrupted = False

    def __enter__(self) -> Task:
        self.outermost = getattr(_local, "task", None) is None
        if self.outermost:
            _local.task, self.due = self, time.monotonic() + _DELAY
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        if self.outermost:
            _local.task = None
            if self.handler is not None:
                signal.signal(signal.SIGINT, self.handler)
            if self.bar is not None:
                self.bar.close()
            if self.interrupted and kind is not KeyboardInterrupt:
                raise KeyboardInterrupt from None
        if kind is not None and issubclass(kind, MemoryError):
            raise ProblemError(
                "this needs more memory than is available; ask for less with tol=, n=, dps= or a "
                "shorter domain, or use fewer unknowns"
            ) from details[0]

    def _watch(self) -> None:
        if self.handler is not None or threading.current_thread() is not threading.main_thread():
            return
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler):
            return

        def noting(number: int, frame: Any) -> None:
            try:
                handler(number, frame)
            except KeyboardInterrupt:
                self.interrupted = True
                raise

        self.handler = handler
        signal.signal(signal.SIGINT, noting)

    def reach(self, done: float) -> None:
        """Report how much of `total` is done."""
        self.done = done
        advance()

    def _show(self, note: str) -> None:
        self.due = time.monotonic() + 0.2
        if self.bar is None and _wanted():
            from tqdm import tqdm

            measured = "{l_bar}{bar}| {remaining} left{postfix}"
            layout = measured if self.total else "{desc}: {elapsed}{postfix}"
            self.bar = tqdm(
                desc=self.label, total=self.total, initial=self.done, leave=False, bar_format=layout
            )
        if self.bar is not None:
            self.bar.n = self.done
            self.bar.set_postfix_str(note)


def watch_for_interrupts() -> None:
    """mpmath has bare excepts, which swallow Ctrl-C. From now on, the current task notes it."""
    if (task := getattr(_local, "task", None)) is not None:
        task._watch()


def advance(note: str = "") -> None:
    """Say that the current task, if any, is alive, and what it is doing."""
    task = getattr(_local, "task", None)
    if task is not None and task.interrupted:
        raise KeyboardInterrupt
    if task is not None and time.monotonic() >= task.due:
        task._show(note)
