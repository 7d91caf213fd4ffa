"""Every class in this folder that has a `name` of its own is a solver."""

import importlib
import inspect
import pkgutil
from functools import cache
from pathlib import Path

from kwflow.core.errors import InputError
from kwflow.solvers.base import Solver


def _defined_in(module_name: str) -> dict[str, type[Solver]]:
    """The solvers that one module of this folder has, by name."""
    module = importlib.import_module(f"{__package__}.{module_name}")
    classes = (found for _, found in inspect.getmembers(module, inspect.isclass))
    return {
        found.name: found
        for found in classes
        if issubclass(found, Solver) and "name" in vars(found)
    }


def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]


@cache
def all_solvers() -> dict[str, type[Solver]]:
    """Every solver by name, whether or not its library is installed."""
    return dict(sorted(pair for module in _modules() for pair in _defined_in(module).items()))


@cache
def get(name: str) -> type[Solver]:
    """The solver of that name."""
    # Most solvers are named after their file, which spares importing the others.
    found = (_defined_in(name) if name in _modules() else {}).get(name) or all_solvers().get(name)
    if found is None:
        raise InputError(f"unknown solver {name!r}; the solvers are {', '.join(all_solvers())}")
    return found
