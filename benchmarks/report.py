"""Run every benchmark, and rewrite the table in docs/benchmarks.md. Takes some minutes."""

import os

# The peers use one core, so the comparison does too. This must precede the import of NumPy.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import importlib
import platform
import re
from importlib.metadata import version
from pathlib import Path

SCRIPTS = [
    "easy",
    "stiff",
    "error_sweep",
    "precision",
    "nonlinear",
    "coupled",
    "eigenvalues",
    "parameters",
    "delays",
    "proofs",
    "evolution",
    "fourier_peer",
    "boxes",
]
PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def processor():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


def main():
    lines = ["| Script | Measure | Result | Target |", "|---|---|---|---|"]
    for script in SCRIPTS:
        for row in importlib.import_module(script).run():
            lines.append(f"| `{script}.py` | {' | '.join(row)} |")
            print(lines[-1], flush=True)
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "mpmath"))
    lines += ["", f"One core of: {processor()}. Python {platform.python_version()}, {packages}."]
    start, stop = "<!-- table -->\n", "\n<!-- end of table -->"
    before, _, rest = PAGE.read_text().partition(start)
    PAGE.write_text(before + start + "\n".join(lines) + stop + rest.partition(stop)[2])


if __name__ == "__main__":
    main()
