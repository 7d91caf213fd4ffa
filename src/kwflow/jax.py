"""The exact Wasserstein distance as a loss for JAX. The solve runs on the host's CPU."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kwflow import losses
from kwflow.core.errors import InputError
from kwflow.core.tensors import without_tensors
from kwflow.inputs.stacks import checked_axes, positions_of

__all__ = ["wasserstein_loss"]


def wasserstein_loss(
    input: Any, target: Any, axis: int | Sequence[int] = (-2, -1), **keywords: Any
) -> jax.Array:
    """The Wasserstein-1 distance between each input and its target, with a gradient for both.

    With `p=2` it is the square of W2.

    Args:
        input, target: Masses of at least zero. Each histogram is normalised, unless
            `unbalanced_cost` is given, and the other axes broadcast.
        axis: The one to three axes of a histogram.
        keywords: Those of `kwflow.distance`. They must be constants, and not traced values.

    Returns:
        One value for each pair. Under `jit` and `vmap`, where nothing can be raised, a pair with a
        member that is empty, negative or not finite gives NaN.

    Example:
        >>> loss = lambda input: wasserstein_loss(input, jnp.array([0.0, 0.0, 1.0]), axis=-1)
        >>> value, gradient = jax.jit(jax.value_and_grad(loss))(jnp.array([1.0, 1.0, 0.0]))
        >>> value.item(), gradient.tolist()
        (1.5, [0.25, -0.25, -0.75])
    """
    losses.check_keywords(keywords)
    keywords = {name: without_tensors(value, name) for name, value in keywords.items()}
    axes = checked_axes(axis)
    first, second = _with_axes_last(input, axes, "input"), _with_axes_last(target, axes, "target")
    losses.check_shapes(first.shape, second.shape, len(axes))
    given = jnp.result_type(first, second, float)
    working = jnp.promote_types(given, jnp.float32)

    constants = jax.lax.stop_gradient(first), jax.lax.stop_gradient(second)
    if any(isinstance(each, jax.core.Tracer) for each in constants):
        solved = _traced(*constants, len(axes), keywords, working)
    else:
        solved = losses.solve_batch(*constants, len(axes), keywords)
    values = losses.with_gradient(
        [jnp.asarray(each, working) for each in solved],
        (first.astype(working), second.astype(working)),
        keywords.get("unbalanced_cost") is not None,
        jax.lax.stop_gradient,
        lambda masses, over: masses.max(over, keepdims=True),
    )
    return jnp.asarray(values, given)


def _with_axes_last(value: Any, axes: tuple[Any, ...], name: str) -> jax.Array:
    array = jnp.asarray(value)
    return jnp.moveaxis(array, positions_of(axes, array.shape, name), tuple(range(-len(axes), 0)))


def _traced(
    first: jax.Array, second: jax.Array, axes: int, keywords: dict[str, Any], dtype: Any
) -> Sequence[Any]:
    """Call back for the solve. The keywords are checked now, while an error can be raised."""
    bins = first.shape[-axes:]
    allowed = np.ones(bins) if keywords.get("mask") is None else np.asarray(keywords["mask"]) != 0
    sample = allowed if allowed.shape == bins else np.ones(bins)
    weights = losses.solve_batch(sample, sample, axes, keywords).weights
    whole = jnp.broadcast_shapes(first.shape, second.shape)
    shapes = [jax.ShapeDtypeStruct(shape, dtype) for shape in (whole[:-axes], whole, whole)]
    # With equal ranks, an axis that vmap adds in front of both broadcasts as the others do.
    first, second = (each[(None,) * (len(whole) - each.ndim)] for each in (first, second))
    solve = partial(_solve_or_nan, axes=axes, keywords=keywords, dtype=dtype)
    return *jax.pure_callback(solve, shapes, first, second, vmap_method="expand_dims"), weights


def _solve_or_nan(
    first: Any, second: Any, axes: int, keywords: dict[str, Any], dtype: Any
) -> list[np.ndarray]:
    """If a batch is refused, its members are tried apart, so that only the bad ones are NaN."""
    first, second = np.asarray(first), np.asarray(second)
    try:
        *solved, _ = losses.solve_batch(first, second, axes, keywords)
    except InputError:
        if first.ndim == axes:
            return [np.full(shape, np.nan, dtype) for shape in ((), first.shape, first.shape)]
        members = zip(*np.broadcast_arrays(first, second), strict=True)
        each = [_solve_or_nan(a, b, axes, keywords, dtype) for a, b in members]
        solved = [np.stack(part) for part in zip(*each, strict=True)]
    return [part.astype(dtype) for part in solved]
