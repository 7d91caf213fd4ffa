"""A user's own solvers: from the files of a folder, and from the entry points of other packages.

The folder comes from the environment, which a study sets and its jobs and workers inherit. So no
call of the library runs code that merely lies in the working directory.
"""

import importlib
import inspect
import os
import pkgutil
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

from kwflow.core.errors import InputError
from kwflow.solvers.base import Solver

FOLDER_VARIABLE = "KWFLOW_SOLVERS"
ENTRY_POINTS = "kwflow.solvers"
FOLDER_PACKAGE = "kwflow_own_solvers"  # under this name, `solvers/scipy.py` hides no library
# A name goes into paths, wildcards and commands.
SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
RESERVED = ("all", "auto", "other", "own")  # these mean something else in the configuration
Found = tuple[type[Solver], str]  # a solver, and where it comes from


def solvers_in(module: ModuleType) -> list[type[Solver]]:
    """The solvers that a module defines, without those that it imports."""
    return [
        found
        for _, found in inspect.getmembers(module, inspect.isclass)
        if issubclass(found, Solver)
        and "name" in vars(found)
        and found.__module__ == module.__name__
    ]


def folder() -> Path | None:
    """The folder of the user's solvers, if there is one."""
    given = os.environ.get(FOLDER_VARIABLE)
    return Path(given).absolute() if given and Path(given).is_dir() else None


def own_solvers(taken: frozenset[str]) -> dict[str, type[Solver]]:
    """The user's solvers by name. None may have a name that is taken."""
    return _own_solvers(taken, folder())


@cache
def _own_solvers(taken: frozenset[str], path: Path | None) -> dict[str, type[Solver]]:
    owners = dict.fromkeys([*taken, *RESERVED], "kwflow")
    solvers: dict[str, type[Solver]] = {}
    for solver, origin in [*_from_entry_points(), *_from_folder(path)]:
        _check(solver, origin)
        if solvers.get(solver.name) is solver:
            continue
        if solver.name in owners:
            raise InputError(
                f"{origin}: the name {solver.name!r} is taken by {owners[solver.name]}; "
                "give the solver another"
            )
        # A label that it inherits would pass it off as its base class.
        solver.label = vars(solver).get("label", solver.name)
        solver.package = getattr(solver, "package", "numpy")
        owners[solver.name] = origin
        solvers[solver.name] = solver
    return solvers


def _check(solver: type[Solver], origin: str) -> None:
    """Refuse a solver that could only fail later, in a job."""
    if not (isinstance(solver.name, str) and SAFE_NAME.fullmatch(solver.name)):
        raise InputError(
            f"{origin}: the name {solver.name!r} may hold only letters, digits and _ . -"
        )
    if inspect.isabstract(solver):
        missing = " and ".join(sorted(solver.__abstractmethods__))
        raise InputError(f"{origin}: the solver {solver.name} must define {missing}")


def _from_entry_points() -> Iterator[Found]:
    """Each names a solver's class or a module of solvers. A broken package stops no other."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        origin = f"the entry point {entry.name} = {entry.value}"
        try:
            loaded = entry.load()
        except Exception as error:
            warnings.warn(f"{origin} is left out: {type(error).__name__}: {error}", stacklevel=2)
            continue
        if isinstance(loaded, ModuleType):
            yield from ((solver, origin) for solver in solvers_in(loaded))
        elif inspect.isclass(loaded) and issubclass(loaded, Solver) and "name" in vars(loaded):
            yield loaded, origin
        else:
            warnings.warn(f"{origin} is left out: it is no Solver with a name", stacklevel=2)


def _from_folder(path: Path | None) -> Iterator[Found]:
    """Import each module of the folder, except those whose names start with an underscore."""
    if path is None:
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == FOLDER_PACKAGE]:
        del sys.modules[name]  # of another folder
    spec = ModuleSpec(FOLDER_PACKAGE, None, is_package=True)
    spec.submodule_search_locations = [str(path)]
    sys.modules[FOLDER_PACKAGE] = module_from_spec(spec)
    sys.path.append(str(path))  # for a plain import of a file beside it
    for found in pkgutil.iter_modules([str(path)]):
        if found.name.startswith("_"):
            continue
        try:
            module = importlib.import_module(f"{FOLDER_PACKAGE}.{found.name}")
        except (Exception, SystemExit) as error:
            raise InputError(_import_failure(error, path, found.name)) from None
        yield from ((solver, str(module.__file__)) for solver in solvers_in(module))


def _import_failure(error: BaseException, path: Path, name: str) -> str:
    """One line with the error, and the last place in the user's own files that it passed."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}: line {error.lineno}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(path)]
    place = f"{own[-1].filename}: line {own[-1].lineno}" if own else path / name
    return f"{place}: {type(error).__name__}: {error}"
