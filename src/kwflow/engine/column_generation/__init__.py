"""Column generation: arcs beyond the stencil are stored only once pricing finds them."""
