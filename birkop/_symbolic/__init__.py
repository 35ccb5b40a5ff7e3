"""The expression tree, and the operators, functionals and conditions made of it."""

from .._fun import infinite_fun  # noqa: F401 (it plugs itself into Fun)
from .._fun.language_hook import install
from .fun_inputs import TreeReader

install(TreeReader())
