"""A hash of the project's code that a module runs, to tell when a trained stage is out of date."""

import ast
import hashlib
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[2]


def _imported(path: Path) -> Iterator[str]:
    """Wherever they stand in the file. A name after `import` may itself be a module."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def code_digest(module: str, root: Path = ROOT) -> str:
    """Of the module, and of every module under `root` that it imports, however indirectly."""
    files, waiting = set(), [module]
    while waiting:
        stem = root.joinpath(*waiting.pop().split("."))
        for path in {stem.with_suffix(".py"), stem / "__init__.py"} - files:
            if path.is_file():
                files.add(path)
                waiting += _imported(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()
