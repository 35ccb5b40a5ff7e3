"""The expression tree, and the operators, functionals and conditions made of it."""

from .._fun.language_hook import install
from .fun_inputs import TreeReader

install(TreeReader())
