"""Three axes, on stored arcs. See "Volumes" in docs/engine.md."""
