"""Lets a package export names whose modules are imported only when a name is first used."""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Returns `__getattr__` and `__dir__` for a package's `__init__.py`.

    That file lists the names in `__all__`, and imports them under `if TYPE_CHECKING:` by absolute path. Python
    skips those imports, so they are read from the file here. Type checkers then see the same names as users.
    """
    namespace = vars(sys.modules[package])
    module_of = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(namespace["__file__"]).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
    }

    def load(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(module_of[name]), name)

    return load, lambda: sorted({*namespace, *module_of})
