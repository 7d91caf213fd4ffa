"""The network simplex on grids, tile by tile and level by level. See docs/engine.md."""
