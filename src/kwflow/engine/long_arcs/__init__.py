"""The arcs beyond the stencil, which are generated only when they are violated."""
