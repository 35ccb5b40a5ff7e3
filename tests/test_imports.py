"""Imports run one way, from the problems down to the arithmetic, with no cycles."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import birkop

LAYERS = ["_arithmetic", "_spectral", "_fun", "_symbolic", "_compiler", "_solvers", "_problems"]
ROOT = Path(birkop.__file__).parent
MODULES = {
    ".".join(("birkop", *path.relative_to(ROOT).with_suffix("").parts)): path
    for path in ROOT.rglob("*.py")
}


def imported_by(module):
    """The package's modules that one imports anywhere, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                options = (f"{base}.{alias.name}", base, f"{base}.__init__")
                yield from [name for name in options if name in MODULES][:1]
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("birkop") for alias in node.names)


def height(module):
    part = module.split(".")[1]
    return len(LAYERS) if part == "__init__" else LAYERS.index(part) if part in LAYERS else -1


def test_every_package_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(LAYERS)


def test_no_module_imports_from_a_layer_above():
    upward = [(m, other) for m in MODULES for other in imported_by(m) if height(other) > height(m)]
    assert not upward


def test_there_are_no_cycles():
    order = TopologicalSorter({module: set(imported_by(module)) for module in MODULES})
    assert len(list(order.static_order())) == len(MODULES)
