"""LEMON's cycle cancelling, with Goldberg and Tarjan's cancel-and-tighten rule."""

from kwflow.solvers.lemon import LemonFunction


class LemonCycleCanceling(LemonFunction):
    """Cycle cancelling with LEMON's defaults. It gives no potentials."""

    name = "lemon_cycle_canceling"
    label = "LEMON cycle cancelling"
    bytes_per_arc = 260
    cost_bits = 54

    def run(self) -> None:
        self.flows = self.library.pylmcf_cpp.lmcf_cycle_canceling(*self.arguments)

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 2e-8 * arcs * nodes**1.2
