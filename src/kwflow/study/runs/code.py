"""A digest of the code behind a solver. When it changes, the solver's rows are solved again."""

import ast
import hashlib
import inspect
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from kwflow.solvers import plugins
from kwflow.solvers.base import Solver
from kwflow.study.runs.batch import digest
from kwflow.study.runs.provenance import PACKAGE, library_version

# Imported by solutions, but not used in solving.
NO_BEARING = {"scene.py", "plan.py", "__init__.py", "wording.py", "drawing"}
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
LIBRARY_SUFFIXES = (".so", ".dylib")


@cache
def code_digest(solver: type[Solver]) -> str:
    """Of a solver's file, of all ours and its author's that it imports, and of their versions."""
    start = Path(inspect.getfile(solver))
    home = _home(solver)
    files = set()
    waiting = [start]
    while waiting:
        if (file := waiting.pop()) not in files:
            files.add(file)
            waiting += _imported_files(file, home)
    parts: list[object] = [sorted(map(_content, files)), library_version(solver.package)]
    if home:
        parts += map(_content, _programs(home))
        parts.append(library_version(solver.__module__.partition(".")[0]))
    return digest(parts)


def _home(solver: type[Solver]) -> Path | None:
    """The folder or the package of a user's solver. One of ours, or a lone module, has none."""
    top, *inner = solver.__module__.split(".")
    file = Path(inspect.getfile(solver))
    if top == plugins.FOLDER_PACKAGE:
        return plugins.folder()
    depth = len(inner) + (file.name == "__init__.py")
    return None if top == "kwflow" or not depth else file.parents[depth - 1]


@cache
def _tree(file: Path) -> ast.Module:
    """The syntax tree of a file, without its docstrings. Other files than Python have none."""
    tree = ast.parse(file.read_bytes() if file.suffix == ".py" else "")
    for node in ast.walk(tree):
        if isinstance(node, DOCUMENTED) and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree


@cache
def _content(file: Path) -> str:
    """What counts in a file. In Python that is its syntax tree, without comments and layout."""
    if file.suffix == ".py":
        return ast.dump(_tree(file))
    return hashlib.sha256(file.read_bytes()).hexdigest()


@cache
def _imports(file: Path) -> list[tuple[int, Path]]:
    """All that a file may import, each with its number of leading dots."""
    found = []
    for node in ast.walk(_tree(file)):
        if isinstance(node, ast.ImportFrom):
            module = Path(*(node.module or "").split("."))
            found.append((node.level, module))
            found += [(node.level, module / alias.name) for alias in node.names]
        elif isinstance(node, ast.Import):
            found += [(0, Path(*alias.name.split("."))) for alias in node.names]
    return found


def _imported_files(file: Path, home: Path | None) -> Iterator[Path]:
    """The files of kwflow and of the solver's home that a file imports."""
    for dots, module in _imports(file):
        if not dots and module.parts[0] == "kwflow":
            ours = PACKAGE.parent / f"{module}.py"
            if ours.is_file() and not {ours.name, ours.parent.name} & NO_BEARING:
                yield ours
        elif home and file.is_relative_to(home):
            for root in [file.parents[dots - 1]] if dots else [home, home.parent]:
                for own in (root / f"{module}.py", root / module / "__init__.py"):
                    if own.is_file() and own.is_relative_to(home):
                        yield own


def _programs(home: Path) -> list[Path]:
    """The compiled libraries and programs beside a user's solver, which it may call."""
    return [
        path
        for path in sorted(home.rglob("*"))
        if path.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in path.relative_to(home).parts)
        and (path.suffix in LIBRARY_SUFFIXES or (not path.suffix and os.access(path, os.X_OK)))
    ]
