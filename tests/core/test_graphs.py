import numpy as np
import pytest
from oracles import lengths, route_lengths

from kwflow.core import graph
from kwflow.core.geometry.flat import Flat, euclidean_bound
from kwflow.core.histogram import resample
from kwflow.core.problem import make_problem

GRAPHS = [("l1", None), ("linf", None), ("l2", 2), ("l2", 3), ("l2", 5), ("l2", 10), ("l2", None)]
ARCS = {
    32: [3968, 7812, 15252, 29404, 68332, 185468, 638692],
    64: [16128, 32004, 63252, 124252, 299884, 888572, 10205236],
    128: [65024, 129540, 257556, 510556, 1254508, 3867644, 163207372],
    256: [261120, 521220, 1039380, 2069596, 5129836, 16117244, 2611069548],
    512: [1046528, 2091012, 4175892, 8333404, 20744812, 65782268, 41777311036],
}


@pytest.mark.parametrize("size", ARCS)
def test_arc_counts(size):
    assert [graph.size_of(Flat((size, size), g), L, "reduced")[1] for g, L in GRAPHS] == ARCS[size]


def test_built_graphs_have_those_arcs_in_order():
    flat = np.ones((32, 32))
    for (ground, L), count in zip(GRAPHS, ARCS[32], strict=True):
        built = graph.build(make_problem(flat, flat, ground, L), "reduced", L)
        assert len(built.tails) == count
        assert (np.diff(built.tails * built.nodes + built.heads) > 0).all()


def test_the_bipartite_graph_is_complete():
    built = graph.build(make_problem(np.ones((3, 5)), np.ones((3, 5))), "bipartite", None)
    assert built.nodes == 30
    assert built.lengths == pytest.approx(lengths((3, 5)).ravel())


def test_the_papers_bounds():
    assert [round(100 * euclidean_bound(L), 3) for L in (2, 3, 5, 10)] == [
        2.675,
        1.291,
        0.487,
        0.124,
    ]


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 2.5)])
@pytest.mark.parametrize("L", [1, 2, 3])
def test_the_bound_holds_for_every_move_and_is_nearly_met(spacing, L):
    straight, routed = (
        lengths((17, 17), "l2", spacing)[0, 1:],
        route_lengths((17, 17), "l2", spacing, L)[0, 1:],
    )
    assert 0.95 < (1 - straight / routed).max() / Flat((17, 17), "l2", spacing).error_bound(L) <= 1


@pytest.mark.parametrize("tolerance", [0.5, 0.05, 0.005, 1e-3, 1e-6])
def test_a_tolerance_takes_the_smallest_L(tolerance):
    L = Flat((4096, 4096)).sufficient_L(tolerance)
    assert euclidean_bound(L) <= tolerance
    assert L == 1 or tolerance < euclidean_bound(L - 1)


def test_resampling_shares_mass_by_area():
    assert resample(np.array([[3, 6, 9]]), (2, 2)) == pytest.approx(np.array([[3, 6], [3, 6]]))
