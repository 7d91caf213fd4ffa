"""LEMON's cost scaling: Goldberg and Tarjan's push-relabel method."""

from kwflow.solvers.lemon import LemonFunction


class LemonCostScaling(LemonFunction):
    """Cost scaling with LEMON's defaults. It gives no potentials."""

    name = "lemon_cost_scaling"
    label = "LEMON cost scaling"
    bytes_per_arc = 220
    cost_bits = 54  # it multiplies costs by the node count and by its scaling factor, 16

    def run(self) -> None:
        self.flows = self.library.pylmcf_cpp.lmcf_cost_scaling(*self.arguments)

    def supply_bits(self) -> int:
        """Fewer on a dense graph, since the capacities around one node must sum within 64 bits."""
        degree_bits = len(self.costs).bit_length() - self.graph.nodes.bit_length()
        return min(super().supply_bits(), 58 - degree_bits)

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 4e-8 * arcs * nodes**0.55
