"""The exact Wasserstein distance as a loss for PyTorch. The solve runs on the CPU."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from kwflow import losses
from kwflow.core.errors import InputError
from kwflow.core.tensors import without_tensors

__all__ = ["WassersteinLoss", "wasserstein_loss"]
REDUCTIONS = ("mean", "sum", "none")


def wasserstein_loss(
    input: Tensor,
    target: Tensor,
    dim: int | Sequence[int] = (-2, -1),
    reduction: str = "mean",
    **keywords: Any,
) -> Tensor:
    """The Wasserstein-1 distance between each input and its target, with a gradient for both.

    With `p=2` it is the square of W2.

    Args:
        input, target: Masses of at least zero. Each histogram is normalised, unless
            `unbalanced_cost` is given, and the other dimensions broadcast.
        dim: The one to three dimensions of a histogram.
        reduction: "mean", "sum" or "none".
        keywords: Those of `kwflow.distance`, such as `ground`, `spacing` or `unbalanced_cost`.

    Raises:
        InputError: It names a member that is empty, negative or not finite by its index.

    Example:
        >>> input = torch.tensor([1.0, 1.0, 0.0], requires_grad=True)
        >>> loss = wasserstein_loss(input, torch.tensor([0.0, 0.0, 1.0]), dim=-1)
        >>> loss.backward()
        >>> loss.item(), input.grad.tolist()
        (1.5, [0.25, -0.25, -0.75])
    """
    _check(reduction, keywords)
    dims = (dim,) if isinstance(dim, int) else tuple(dim)
    first = _with_dims_last(input, dims, "input")
    second = _with_dims_last(target, dims, "target")
    losses.check_shapes(tuple(first.shape), tuple(second.shape), len(dims))

    given = torch.promote_types(first.dtype, second.dtype)
    given = given if given.is_floating_point else torch.get_default_dtype()
    working = torch.promote_types(given, torch.float32)
    solved = _solve(first.detach(), second.detach(), len(dims), working, *_operands(**keywords))
    values = losses.with_gradient(
        solved,
        (first.to(working), second.to(working)),
        keywords.get("unbalanced_cost") is not None,
        torch.detach,
        lambda masses, axes: masses.amax(axes, keepdim=True),
    )
    if reduction != "none":
        values = values.mean() if reduction == "mean" else values.sum()
    device = first.device.type
    is_autocast = device != "meta" and torch.is_autocast_enabled(device)
    return values if is_autocast else values.to(given)


class WassersteinLoss(torch.nn.Module):
    """`wasserstein_loss` as a module, with the same arguments.

    Example:
        >>> criterion = WassersteinLoss(ground="l1", reduction="none")
        >>> criterion(torch.tensor([[[1.0, 0], [0, 0]]]), torch.tensor([[0.0, 0], [0, 1]]))
        tensor([2.])
    """

    def __init__(
        self, dim: int | Sequence[int] = (-2, -1), reduction: str = "mean", **keywords: Any
    ) -> None:
        super().__init__()
        _check(reduction, keywords)
        self.dim = dim
        self.reduction = reduction
        self.keywords = keywords

    def forward(self, input: Tensor, target: Tensor) -> Tensor:
        return wasserstein_loss(input, target, self.dim, self.reduction, **self.keywords)


def _check(reduction: str, keywords: dict[str, Any]) -> None:
    losses.check_keywords(keywords)
    if reduction not in REDUCTIONS:
        raise InputError(f"reduction must be one of {', '.join(REDUCTIONS)}, not {reduction!r}")


def _with_dims_last(tensor: Tensor, dims: tuple[int, ...], name: str) -> Tensor:
    if not isinstance(tensor, Tensor) or tensor.is_complex():
        raise InputError(f"{name} must be a tensor of real numbers")
    are_inside = all(isinstance(dim, int) and -tensor.ndim <= dim < tensor.ndim for dim in dims)
    if (
        not are_inside
        or len(dims) not in (1, 2, 3)
        or len({d % tensor.ndim for d in dims}) < len(dims)
    ):
        raise InputError(
            f"dim must name one to three dimensions of {name}, which has {tensor.ndim}, not {dims}"
        )
    return tensor.movedim(dims, tuple(range(-len(dims), 0)))


def _operands(
    ground: str = "l2",
    solver: str = "auto",
    density: bool = False,
    periodic: Any = False,
    p: int = 1,
    **others: Any,
) -> tuple[Any, ...]:
    """The keywords in the order and the types of `_solve`, which is all that a graph can hold."""
    arrays = [others.get(name) for name in ("mask", "spacing", "latitude", "longitude")]
    tensors = [each if each is None else _as_tensor(each) for each in arrays]
    numbers = ("L", "threads", "tolerance", "time_limit", "unbalanced_cost", "radius")
    wraps = None if periodic is None else torch.as_tensor(periodic)
    return (*tensors, wraps, ground, solver, density, p, *(others.get(name) for name in numbers))


def _as_tensor(value: Any) -> Tensor:
    if isinstance(value, Tensor):
        return value.detach()
    if isinstance(value, str) or hasattr(value, "coords"):
        raise InputError(f"tensors have no coordinates, so give numbers in place of {value!r:.40}")
    # A copy, since PyTorch takes no array that runs backwards or is read-only.
    return torch.as_tensor(value.copy() if hasattr(value, "copy") else value, dtype=torch.float64)


@torch.library.custom_op("kwflow::solve", mutates_args=())
def _solve(
    first: Tensor,
    second: Tensor,
    axes: int,
    dtype: torch.dtype,
    mask: Tensor | None,
    spacing: Tensor | None,
    latitude: Tensor | None,
    longitude: Tensor | None,
    periodic: Tensor | None,
    ground: str,
    solver: str,
    density: bool,
    p: int,
    L: int | None,
    threads: int | None,
    tolerance: float | None,
    time_limit: float | None,
    unbalanced_cost: float | None,
    radius: float | None,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    given = locals()
    keywords = {name: without_tensors(given[name], name) for name in losses.KEYWORDS}
    solved = losses.solve_batch(first, second, axes, keywords)
    costs, of_first, of_second, weights = (
        torch.tensor(each, dtype=dtype, device=first.device) for each in solved
    )
    return costs, of_first, of_second, weights


@_solve.register_fake
def _shapes(first: Tensor, second: Tensor, axes: int, dtype: torch.dtype, *_: Any) -> Any:
    whole = torch.broadcast_shapes(first.shape, second.shape)
    shapes = whole[:-axes], whole, whole, whole[-axes:]
    return tuple(first.new_empty(shape, dtype=dtype) for shape in shapes)


@_solve.register_vmap
def _batched(_: Any, mapped: tuple[Any, ...], first: Tensor, second: Tensor, *rest: Any) -> Any:
    """The mapped dimension becomes the first of the batch, so all pairs share one solve."""
    if any(dim is not None for dim in mapped[2:]):
        raise InputError("vmap can map only the input and the target, and none of the keywords")
    first, second = (
        tensor[None] if dim is None else tensor.movedim(dim, 0)
        for tensor, dim in zip((first, second), mapped, strict=False)
    )
    rank = max(first.ndim, second.ndim)
    first, second = (each[:, *[None] * (rank - each.ndim)] for each in (first, second))
    return _solve(first, second, *rest), (0, 0, 0, None)
