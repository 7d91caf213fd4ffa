"""Lists of points that are too long to be sorted without need."""

import numpy as np
import pytest

import kwflow
from kwflow.core.distinct import SHORT_COLUMN

LONG = SHORT_COLUMN + 1


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f2", "i4"])
def test_many_points_on_a_grid_keep_their_cells(dtype):
    places = np.random.default_rng(0).integers(-8, 8, size=(LONG, 2))
    a = kwflow.Points(places.astype(dtype))
    b = kwflow.Points((places + np.array([3, 4])).astype(dtype))
    assert kwflow.distance(a, b) == pytest.approx(5)


@pytest.mark.parametrize("cell_size", [None, 1])
def test_a_lattice_is_found_among_points_that_all_differ(cell_size):
    places = np.random.default_rng(0).permutation(LONG)[:, None] + 0.25
    solution = kwflow.solve(kwflow.Points(places), kwflow.Points(places + 3), cell_size=cell_size)
    assert solution.distance == pytest.approx(3)
    assert solution.binning_error == 0


@pytest.mark.parametrize("far", [-40.5, 40.5])
def test_the_cells_reach_a_lone_point_among_scattered_ones(far):
    places = np.random.default_rng(0).random((LONG, 2))
    places[1] = far, 0.5  # the sample does not meet it
    centre = kwflow.Points([[0.5, 0.5]])
    distance = kwflow.distance(kwflow.Points(places), centre, cell_size=1)
    assert distance == pytest.approx(abs(far - 0.5) / LONG)
