"""The engine's side of a geometry: which arcs exist, and what they cost in whole numbers."""
