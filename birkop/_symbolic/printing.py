"""Trees as text."""

from __future__ import annotations

from . import nodes as n
from .nodes import Node


def text(root: Node) -> str:
    """A plain rendering, with every operation spelled out."""
    done: dict[Node, str] = {}
    for node in n.postorder([root]):
        args = [done[arg] for arg in node.args]
        if node.op == "jet":
            done[node] = (node.value[0] or "u") + "'" * node.order
        elif node.op in ("add", "mul", "div", "pow"):
            symbol = {"add": " + ", "mul": "*", "div": "/", "pow": "**"}[node.op]
            done[node] = f"({symbol.join(args)})"[:400]
        elif args:
            name = node.value if node.op == "call" else getattr(node.value, "name", node.op)
            done[node] = f"{name}({', '.join(args)})"[:400]
        else:
            done[node] = str(node.op if node.value is None else node.value)
    return done[root]
