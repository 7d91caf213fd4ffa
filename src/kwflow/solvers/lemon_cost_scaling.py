"""LEMON's cost scaling: Goldberg and Tarjan's push-relabel method."""

from kwflow.solvers.lemon import Lemon


class LemonCostScaling(Lemon):
    name = "lemon_cost_scaling"
    label = "LEMON cost scaling"
    bytes_per_arc = 220
    cost_bits = 54  # it multiplies costs by the node count and by its scaling factor, 16

    def run(self) -> None:
        self.flows = self.library.lmcf_cost_scaling(*self.arguments)

    def supply_bits(self) -> int:
        return min(
            super().supply_bits(),
            61 - len(self.costs).bit_length() + self.graph.nodes.bit_length() - 3,
        )

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 4e-8 * arcs * nodes**0.55
