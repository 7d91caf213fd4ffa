"""Checks of the arguments that are single numbers."""

import math
from numbers import Integral, Real
from typing import Any

from kwflow.core.errors import InputError


def positive(value: Any, name: str) -> float:
    """Check that the argument of that name is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def positive_integer(value: Any, name: str) -> int:
    """Check that the argument of that name is a whole number from 1 up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number from 1 up, not {value!r}")
    return int(value)
