"""The arrays of other libraries: tensors, and quantities with units. None is imported here."""

import sys
from typing import Any

import numpy as np

from kwflow.core.errors import InputError


def is_a(value: Any, library: str, kind: str) -> bool:
    """Whether a value is of a library's class. The library is not imported for that."""
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind, ()))


def unit_of(value: Any) -> str:
    """The unit of a quantity of astropy or pint, or nothing."""
    if is_a(value, "pint", "Quantity"):
        return f"{value.units:~}"
    has_unit = is_a(value, "astropy.units", "Quantity") or is_a(value, "astropy.table", "Column")
    return str(value.unit or "") if has_unit else ""


def is_tensor(value: Any) -> bool:
    return is_a(value, "torch", "Tensor") or is_a(value, "jax", "Array")


def without_tensors(value: Any, name: str) -> Any:
    """The value with a numpy array for each tensor, whatever its type, device or gradient."""
    if is_tensor(value):
        try:
            value = _from_torch(value) if is_a(value, "torch", "Tensor") else _from_jax(value)
        except (TypeError, RuntimeError) as error:  # as while it is traced
            cause = str(error).splitlines()[0]
            raise InputError(
                f"{name}: the values of this tensor cannot be read ({cause})"
            ) from None
    elif isinstance(value, list | tuple) and _holds_tensors(value):
        return type(value)(without_tensors(item, name) for item in value)
    # numpy knows bfloat16 and the small floats only as extensions.
    is_extension = isinstance(value, np.ndarray) and value.dtype.type.__module__ == "ml_dtypes"
    return value.astype(np.float32) if is_extension else value


def _holds_tensors(items: list[Any] | tuple[Any, ...]) -> bool:
    if "torch" not in sys.modules and "jax" not in sys.modules:
        return False
    return any(is_tensor(i) or (isinstance(i, list | tuple) and _holds_tensors(i)) for i in items)


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    tensor = tensor.dequantize() if tensor.is_quantized else tensor.to_dense()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    return tensor.numpy(force=True)


def _from_jax(array: Any) -> Any:
    return np.asarray(sys.modules["jax"].lax.stop_gradient(array))
