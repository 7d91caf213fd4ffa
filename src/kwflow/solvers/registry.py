"""The solvers by name: those of this folder, and the user's own.

A class is a solver if it derives from `Solver` and has a `name` of its own.
"""

import importlib
import pkgutil
from functools import cache
from pathlib import Path

from kwflow.core.errors import InputError
from kwflow.solvers import plugins
from kwflow.solvers.base import Solver


def _defined_in(module_name: str) -> dict[str, type[Solver]]:
    """The solvers that one module of this folder has, by name."""
    module = importlib.import_module(f"{__package__}.{module_name}")
    return {solver.name: solver for solver in plugins.solvers_in(module)}


def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]


@cache
def built_in() -> dict[str, type[Solver]]:
    """The solvers that come with kwflow, whether or not their libraries are installed."""
    return {name: solver for module in _modules() for name, solver in _defined_in(module).items()}


def all_solvers() -> dict[str, type[Solver]]:
    """Every solver by name."""
    return dict(sorted((built_in() | plugins.own_solvers(frozenset(built_in()))).items()))


@cache
def _named_after_its_file(name: str) -> type[Solver] | None:
    """Most solvers are, which spares importing the others."""
    return _defined_in(name).get(name) if name in _modules() else None


def get(name: str) -> type[Solver]:
    """The solver of that name."""
    found = _named_after_its_file(name) or built_in().get(name) or all_solvers().get(name)
    if found is None:
        raise InputError(f"unknown solver {name!r}; the solvers are {', '.join(all_solvers())}")
    return found
