"""Tiles and merges on stored arcs, on graphs that are no grids."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial import KDTree

from kwflow.engine.ground.grid import ARC, FLOW
from kwflow.engine.simplex.tree import loaded_arcs
from kwflow.engine.stored import merging, tiling
from kwflow.engine.workers import Workers

NODES = 700


@pytest.fixture(autouse=True)
def tiny_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "LEAF_NODES", 8)
    monkeypatch.setattr(merging, "SMALL_RANK", 3)


def cloud(seed):
    """Points in space, arcs to their neighbours, and a random flow on some of those."""
    random = np.random.default_rng(seed)
    places = random.random((NODES, 3))
    places = places[tiling.in_tiles(places)]
    lengths, heads = KDTree(places).query(places, range(2, 7))
    arcs = np.zeros(heads.size, ARC)
    arcs["tail"], arcs["head"] = np.repeat(np.arange(NODES), 5), heads.ravel()
    arcs["length"] = np.ceil(lengths.ravel() * random.choice([20, 1e6]))
    used = arcs[random.random(len(arcs)) < 0.3]
    flows = np.zeros(len(used), FLOW)
    flows[["tail", "head", "length"]] = used
    flows["flow"] = random.integers(1, 4, len(used))
    return arcs, flows


def supplies(flows):
    sent, taken = (np.bincount(flows[end], flows["flow"], NODES) for end in ("tail", "head"))
    return sent - taken


def cost(flows):
    return flows["flow"] @ flows["length"]


def least_cost(arcs, supply):
    numbers = np.arange(len(arcs))
    out, back = (
        sparse.csr_array((numbers >= 0, (arcs[end], numbers)), (NODES, len(arcs)), float)
        for end in ("tail", "head")
    )
    incidence = sparse.hstack([out - back, back - out])
    return linprog(np.tile(arcs["length"], 2), A_eq=incidence, b_eq=supply).fun


def tiles_of(arcs, flows, threads=1):
    whole = tiling.make_tiling(tiling.leaf_starts(NODES))
    return merging.Tiles(whole, arcs, flows, int(arcs["length"].sum()), Workers(threads))


@pytest.mark.parametrize("seed", range(6))
def test_the_last_merge_is_optimal_and_takes_in_more_arcs(seed):
    arcs, flows = cloud(seed)
    whole = tiles_of(arcs, flows, threads=1 + seed % 3).solve()
    assert cost(loaded_arcs(whole.tree)) == pytest.approx(least_cost(arcs, supplies(flows)))
    shortcuts = arcs[:200].copy()
    shortcuts["head"] = NODES - 1 - shortcuts["head"]
    whole.add(shortcuts)
    whole.optimise()
    optimal = loaded_arcs(whole.tree)
    assert (supplies(optimal) == supplies(flows)).all()
    assert cost(optimal) == pytest.approx(least_cost(np.append(arcs, shortcuts), supplies(flows)))


def test_each_rank_leaves_a_feasible_flow_that_is_no_dearer():
    arcs, flows = cloud(0)
    improved = [tiles_of(arcs, flows).improved_flows(rank) for rank in range(6)]
    assert all((supplies(each) == supplies(flows)).all() for each in improved)
    assert (np.diff([cost(each) for each in (flows, *improved)]) < 0).all()


def test_each_arc_lies_in_the_smallest_tile_that_holds_it():
    arcs, _ = cloud(0)
    whole = tiling.make_tiling(tiling.leaf_starts(NODES))
    ordered, starts = tiling.by_tile(arcs, whole)
    assert (np.sort(ordered) == np.sort(arcs)).all()
    ends = np.array([ordered["tail"], ordered["head"]])[..., None]
    holds = ((whole.tiles["low"] <= ends) & (ends < whole.tiles["high"])).all(axis=0)
    assert (holds.argmax(axis=1) == np.repeat(whole.tiles["number"], np.diff(starts))).all()
    assert starts[1] > 0 and np.diff(starts)[-1] < len(arcs) / 8  # the cuts follow the places
