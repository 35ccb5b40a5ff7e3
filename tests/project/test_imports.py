"""Imports run one way, from the problems down to the arithmetic, with no cycles."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import birkop

FOUNDATIONS = ["_arithmetic", "_spectral", "_fun", "_symbolic", "_compiler", "_solvers", "_ends"]
CAPABILITIES = {"_paper", "_eigen", "_parameters", "_evolution", "_boxes", "_proof"}
LEVELS = [*({name} for name in FOUNDATIONS), CAPABILITIES, {"_problems"}, {"__init__"}]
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


def folder(module):
    return module.split(".")[1]


def height(module):
    """Modules outside any folder, such as the exceptions, lie below everything."""
    return next((i for i, level in enumerate(LEVELS) if folder(module) in level), -1)


def test_every_package_has_a_level():
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert packages == {*FOUNDATIONS, *CAPABILITIES, "_problems"}


def test_no_capability_imports_another():
    links = {(folder(m), folder(other)) for m in MODULES for other in imported_by(m)}
    assert not [link for link in links if len(CAPABILITIES.intersection(link)) == 2]


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in MODULES.values() if path.stem != "__init__")
    assert not [name for name, count in names.items() if count > 1]


def test_no_module_imports_from_a_layer_above():
    upward = [(m, other) for m in MODULES for other in imported_by(m) if height(other) > height(m)]
    assert not upward


def test_there_are_no_cycles():
    order = TopologicalSorter({module: set(imported_by(module)) for module in MODULES})
    assert len(list(order.static_order())) == len(MODULES)
