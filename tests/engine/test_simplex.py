"""The spanning tree, the pivots and the clusters, by their invariants after each operation.

The graph is complete, on points of a plane, so nothing here depends on grids or on pricing.
"""

import numba
import numpy as np
import ot
import pytest

from kwflow.engine.ground.grid import ARC
from kwflow.engine.simplex import cluster_pivot, clusters, pivot, tree

u32 = np.uint32


@numba.njit
def build(spanning, parents, flows, lengths):
    """Node 0 is the root, and each parent comes before its children."""
    for u in range(len(parents)):
        tree.stand_alone(spanning, u32(u))
    for u in range(len(parents) - 1, 0, -1):
        spanning.node[u].flow = flows[u]
        spanning.node[u].length = lengths[u]
        tree.append_child(spanning, u32(parents[u]), u32(u))
    tree.make_successor(spanning, spanning.last[0], 0)
    tree.set_potentials(spanning, 0)


@numba.njit
def refresh(spanning):
    tree.set_potentials(spanning, 0)


@numba.njit
def pivot_on(spanning, arcs, patience):
    return pivot.pivot_on_candidates(spanning, u32(0), arcs, len(arcs), patience, pivot.UNBOUNDED)


@numba.njit
def reroute(spanning, u, v, flow):
    pivot.reroute(spanning, u32(u), u32(v), flow)


@numba.njit
def settle(spanning, pieces):
    clusters.settle(spanning, pieces)


class Network:
    """Supplies at random points, and a random spanning tree that carries them."""

    def __init__(self, seed, nodes):
        self.random = np.random.default_rng(seed)
        points = self.random.permutation(np.argwhere(np.ones((40, 40))))[:nodes]
        self.lengths = np.abs(points[:, None] - points).sum(axis=2)
        # Few values, so that many flows are equal or zero, and the rules for ties matter.
        self.supply = self.random.integers(-2, 3, nodes) * self.random.choice([1, 1, 50], nodes)
        self.supply[0] -= self.supply.sum()
        parents = (np.arange(nodes) * self.random.random(nodes) ** 0.3).astype(np.int64)
        flows = self.supply.copy()
        for u in range(nodes - 1, 0, -1):
            flows[parents[u]] += flows[u]
        self.tree = tree.make_tree(nodes, np.zeros(1, np.uint8))
        build(self.tree, parents, flows, self.lengths[np.arange(nodes), parents])

    def cost(self):
        return int(np.abs(self.tree.node["flow"][1:]) @ self.tree.node["length"][1:])

    def optimum(self):
        supply = self.supply.astype(float)
        return ot.emd2(supply.clip(0), (-supply).clip(0), self.lengths.astype(float))

    def violated(self, potential, most):
        """Some of the arcs whose reduced cost is negative, in either direction."""
        pairs = np.argwhere(np.abs(potential[:, None] - potential) > self.lengths)
        tails, heads = pairs[self.random.integers(len(pairs) or 1, size=min(most, len(pairs)))].T
        return np.array(list(zip(tails, heads, self.lengths[tails, heads], strict=True)), ARC)

    def check_flow(self):
        node = self.tree.node[1:]
        sent = np.zeros(len(self.supply), np.int64)
        sent[1:] = node["flow"]
        np.subtract.at(sent, node["parent"], node["flow"])
        assert (sent == self.supply).all()
        assert (node["length"] == self.lengths[np.arange(1, len(sent)), node["parent"]]).all()

    def check_potential(self, potential):
        """Each tree arc is tight. An empty one points to the root: strong feasibility."""
        node = self.tree.node[1:]
        differences = potential[1:] - potential[node["parent"]]
        assert (differences == np.where(node["flow"] >= 0, 1, -1) * node["length"]).all()

    def check_preorder(self):
        """The ring is a preorder, in which each subtree is the run that its size and end give."""
        spanning = self.tree
        order = [0]
        for _ in range(len(self.supply) - 1):
            order.append(int(spanning.next[order[-1]]))
        assert sorted(order) == list(range(len(order))) and spanning.next[order[-1]] == 0
        assert (spanning.prev[spanning.next] == np.arange(len(order))).all()
        place = np.argsort(order)
        parents = spanning.node["parent"]
        sizes = subtree_sizes(parents, order)
        assert parents[0] == 0 and (spanning.node["size"] == sizes).all()
        assert (place[spanning.last] == place + sizes - 1).all()
        assert (place[parents] < place)[1:].all()
        assert (place + sizes <= (place + sizes)[parents]).all()

    def check(self):
        self.check_preorder()
        self.check_flow()
        self.check_potential(self.tree.potential)


def subtree_sizes(parents, preorder):
    sizes = np.ones(len(parents), np.int64)
    for u in preorder[:0:-1]:
        sizes[parents[u]] += sizes[u]
    return sizes


def linked(first, after, end):
    """The members of a linked list."""
    members = []
    while first != end:
        assert len(members) <= len(after)
        members.append(int(first))
        first = after[first]
    return members


def check_clusters(network, pieces):
    """Each cluster is a connected part of the tree, and the small tree of clusters mirrors it."""
    spanning = network.tree
    parents = spanning.node["parent"]
    preorder = []
    waiting = [0]
    while waiting:
        preorder.append(u := waiting.pop())
        children = linked(spanning.last[u], spanning.next, clusters.NONE)
        assert (parents[children] == u).all()
        assert spanning.prev[children].tolist() == [clusters.NONE, *children][: len(children)]
        waiting += children
    assert sorted(preorder) == list(range(len(parents)))
    sizes = subtree_sizes(parents, preorder)
    records = pieces.cluster[: pieces.used[0]]
    tops = np.flatnonzero(pieces.of != pieces.of[parents])
    assert sorted(records["top"][clusters.ROOT :]) == [0, *tops]
    for k in range(clusters.ROOT, len(records)):
        top = records["top"][k]
        assert (pieces.of[top], records["size"][k]) == (k, sizes[top])
        below = linked(records["first"][k], records["next"], 0)
        assert sorted(records["top"][below]) == [u for u in tops if pieces.of[parents[u]] == k]
        if top:
            assert (records["anchor"][k], records["above"][k]) == (
                parents[top],
                pieces.of[parents[top]],
            )


@pytest.mark.parametrize("seed", range(12))
def test_each_pivot_keeps_the_invariants_and_the_last_is_optimal(seed):
    network = Network(seed, nodes=(2, 5, 20, 45)[seed % 4])
    network.check()
    bases = set()
    while len(entering := network.violated(network.tree.potential, 1)):
        before = network.cost()
        assert pivot_on(network.tree, entering, pivot.EAGER) == 1
        network.check()
        assert network.cost() <= before
        basis = network.tree.node["parent"].tobytes()
        assert basis not in bases  # it never cycles
        bases.add(basis)
    assert network.cost() == pytest.approx(network.optimum())


@pytest.mark.parametrize("patience", [0, 3, pivot.EAGER])
def test_a_large_tree_has_right_potentials_after_each_list_of_arcs(patience):
    network = Network(patience, nodes=3 * tree.LARGE_TREE)
    for _ in range(6):
        before = network.cost()
        assert pivot_on(network.tree, network.violated(network.tree.potential, 150), patience)
        network.check()
        assert network.cost() < before


@pytest.mark.parametrize("seed", range(6))
def test_flow_outside_the_tree_is_taken_in(seed):
    network = Network(seed, nodes=30)
    for turn in range(60):
        u, v = network.random.choice(30, 2, replace=False)
        flow = int(network.random.choice([1, 2, 70]))
        with_the_arc = network.cost() + flow * network.lengths[u, v]
        network.supply[[u, v]] += flow, -flow
        if turn % 3:
            pivot.free_fixed_arc(network.tree, u32(u), u32(v), network.lengths[u, v], flow)
            assert network.cost() <= with_the_arc
        else:
            reroute(network.tree, u, v, flow)
        refresh(network.tree)
        network.check()


@pytest.mark.parametrize("seed", range(6))
def test_each_pivot_in_clusters_keeps_the_invariants_and_the_last_is_optimal(seed, monkeypatch):
    monkeypatch.setattr(clusters, "GROWTH", 1)  # so that they fill up, and are cut anew
    nodes = (12, 40, 70)[seed % 3]
    network = Network(seed, nodes)
    spanning = network.tree
    pieces = clusters.make_clusters(np.zeros(nodes, u32), nodes)
    clusters.cut_into_clusters(spanning, pieces, u32(0), True)
    cuts = 0
    while True:
        potential = spanning.potential + pieces.offset[pieces.of]
        check_clusters(network, pieces)
        network.check_flow()
        network.check_potential(potential)
        if not len(entering := network.violated(potential, 1)):
            break
        if pieces.used[0] == len(pieces.cluster):
            settle(spanning, pieces)
            clusters.cut_into_clusters(spanning, pieces, u32(0), False)
            cuts += 1
        assert cluster_pivot.pivot_in_clusters(spanning, pieces, entering, 1) == 1
    settle(spanning, pieces)
    clusters.restore_preorder(spanning, pieces, u32(0))
    network.check()
    assert network.cost() == pytest.approx(network.optimum())
    assert cuts or nodes < 20
