"""The search of boxes finds what trying every step finds."""

import numpy as np
import pytest
from scipy import ndimage

from kwflow.core.geometry.volume import Volume
from kwflow.engine.ground.kinds import arc_costs
from kwflow.engine.volumes.pricing import NO_STEP, best_steps
from kwflow.engine.volumes.stencils import make_stencil
from kwflow.engine.workers import Workers


def some_potential(random, geometry, ticks, kind):
    """Cones and ramps are as steep as a potential can be, so that many steps are nearly tight."""
    places = np.indices(geometry.sides)
    noise = random.normal(size=geometry.sides)
    cone = geometry.norm(*(places - random.uniform(-9, 20, (3, 1, 1, 1))))
    with_holes = np.where(noise > 0.5, np.inf, cone)
    values = [cone, 0.1 * noise - cone, noise, 30 * ndimage.gaussian_filter(noise, 2), with_holes]
    return np.rint(values[kind] * ticks)


@pytest.mark.parametrize("seed", range(40))
def test_no_better_step_is_skipped(seed):
    random = np.random.default_rng(seed)
    sides = tuple(random.integers(2, 14, 3).tolist())
    periods = tuple(side * int(side > 2 and random.random() < 0.3) for side in sides)
    ground, spacing = [("l2", (1, 1, 1)), ("l2", (0.4, 2, 1.1)), ("linf", (1, 1.3, 0.7))][seed % 3]
    geometry = Volume.of(sides, ground, spacing, periods)
    costs = arc_costs(geometry)
    half = geometry.steps(None)
    stencil = make_stencil(np.concatenate((half, -half)), geometry, costs)
    potential = some_potential(random, geometry, costs.ticks, seed % 5)
    ceiling = potential if seed % 2 else np.full(sides, np.inf)

    ends = [geometry.shifted(potential, step, np.inf) for step in stencil.steps]
    totals = np.array(ends) + stencil.lengths[:, None, None, None]
    least, choice = best_steps(potential, ceiling, stencil, periods, Workers(1))
    assert (least == np.minimum(totals.min(axis=0), ceiling)).all()
    assert ((choice == NO_STEP) == (least == ceiling)).all()
    chosen = np.take_along_axis(totals, choice[None], 0)[0]
    assert (chosen == least)[choice != NO_STEP].all()
