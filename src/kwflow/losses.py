"""What the losses for PyTorch and JAX share: the solve, and its gradient in their own arithmetic.

The distance is the largest sum of potential times (mu - nu) over all Lipschitz potentials. So with
the best one held fixed, that sum has the gradient of the distance (Danskin's theorem). It is
written in the library's own operations, which differentiate through the normalisation, the
broadcasting and any batching. For p=2 the loss is the squared distance, which has a gradient even
at a perfect fit, and each input has a potential of its own.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kwflow.batch.layouts import Share
from kwflow.calls import Call, announce
from kwflow.core.arrays import Floats
from kwflow.core.batches import Results
from kwflow.core.errors import InputError
from kwflow.core.geometry.making import power_features
from kwflow.core.problem import Keywords
from kwflow.inputs.globe import density_weights
from kwflow.inputs.stacks import plain_stack
from kwflow.pairs import Means
from kwflow.series import layout_of

KEYWORDS = {*Keywords._fields, *Means._fields} - {"executor"}
KEYWORDS |= {"mask", "ground", "p", "spacing", "periodic"}
KEYWORDS |= {"latitude", "longitude", "radius", "density"}


class Solved(NamedTuple):
    """The histograms' axes come last."""

    costs: Floats  # the distances to the power p
    first_potentials: Floats
    second_potentials: Floats
    weights: Floats  # by bin: the mass of a value of 1, which differs from 1 only for a density


def check_keywords(keywords: dict[str, Any]) -> None:
    if unknown := sorted(keywords.keys() - KEYWORDS):
        raise TypeError(f"wasserstein_loss() got an unexpected keyword argument {unknown[0]!r}")


def check_shapes(first: tuple[int, ...], second: tuple[int, ...], axes: int) -> None:
    """Refuse inputs that do not fit, before a library broadcasts them or words it in its way."""
    if first[-axes:] != second[-axes:]:
        raise InputError(
            f"the histograms differ in shape: those of input are {first[-axes:]}, and those of "
            f"target {second[-axes:]}"
        )
    sizes = zip(first[-axes - 1 :: -1], second[-axes - 1 :: -1], strict=False)
    if any(one != other and 1 not in (one, other) for one, other in sizes):
        raise InputError(
            f"the batches do not broadcast: input has {first[:-axes]}, and target {second[:-axes]}"
        )


def solve_batch(first: Any, second: Any, axes: int, keywords: dict[str, Any]) -> Solved:
    """Solve two stacks whose histograms have that many axes, and which broadcast."""
    last = tuple(range(-axes, 0))
    stacks = plain_stack(first, "input", last), plain_stack(second, "target", last)
    layout = layout_of(*stacks)
    bins = tuple(first.shape[-axes:])
    p = 2 if power_features(keywords.get("p", 1)) else 1
    potentials = np.zeros((layout.pairs, p * np.prod(bins, dtype=int)))
    distances, weights = np.zeros(layout.shape), np.ones(bins)

    def keep(share: Share, results: Results) -> None:
        potentials[share.places] = results.potentials

    if layout.pairs:
        histograms = [*stacks[0].histograms, *stacks[1].histograms]
        pairs = Call(keywords).pairs(histograms, layout, wants_potentials=True)
        announce(pairs)
        distances = pairs.distances(keep)
        if keywords.get("density"):
            geometry: Any = pairs.common.geometry
            keeps_totals = pairs.keywords.unbalanced_cost is not None
            weights *= density_weights(geometry, keeps_totals)
    both = np.hsplit(potentials, 2) if p == 2 else (potentials, -potentials)
    of_first, of_second = (each.reshape(layout.shape + bins) for each in both)
    return Solved(np.asarray(distances**p), of_first, of_second, weights)


def with_gradient(
    solved: Sequence[Any],
    inputs: tuple[Any, Any],
    keeps_totals: bool,
    constant: Callable[[Any], Any],
    highest: Callable[[Any, tuple[int, ...]], Any],
) -> Any:
    """The costs of a `Solved`, plus a zero that has their gradient.

    `constant` stops a gradient, and `highest` takes a maximum over some axes and keeps them.
    """
    result, *both, weights = solved
    axes = tuple(range(-weights.ndim, 0))
    for potentials, masses in zip(both, inputs, strict=True):
        if keeps_totals:
            change = (potentials * weights * (masses - constant(masses))).sum(axes)
        else:
            # Scaled first, so that no sum or square of one leaves the floats.
            scaled = masses / highest(constant(masses), axes) * weights
            objective = (potentials * scaled).sum(axes) / scaled.sum(axes)
            change = objective - constant(objective)
        result = result + change
    return result
