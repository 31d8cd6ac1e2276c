"""Refuses the use of another module's private names. Run: python .ci/private_names.py FILE...

A leading underscore means that no other module touches it. Ruff's nearest rule (SLF001) works by
class, so it would also refuse a module's own functions.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

# These belong to every named tuple, and are private in their spelling only.
ALLOWED = {"_asdict", "_fields", "_replace", "_exit"}
# Numba has no public way to give a function a cache, or a library of code, of another kind.
ALLOWED |= {"_cache", "_codegen", "_final_module", "_tm"}


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__") and name not in ALLOWED


def defined(tree: ast.Module) -> Iterator[str]:
    """What the module, its classes and their instances are given."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr if ast.unparse(node.value) == "self" else ""


def faults(path: Path) -> Iterator[str]:
    tree = ast.parse(path.read_text(encoding="utf-8"))
    own = set(defined(tree))
    for node in ast.walk(tree):
        used = [each.name for each in node.names] if isinstance(node, ast.ImportFrom) else []
        if isinstance(node, ast.Attribute) and node.attr not in own:
            used.append(node.attr)
        for name in filter(is_private, used):
            yield f"{path}:{getattr(node, 'lineno', 0)}: {name} is another module's private name."


if __name__ == "__main__":
    found = [fault for name in sys.argv[1:] for fault in faults(Path(name))]
    sys.exit("\n".join(found) or None)
