"""The expression tree, and the operators, functionals and conditions made of it."""

from .._fun.reader import install
from .reader import TreeReader

install(TreeReader())
