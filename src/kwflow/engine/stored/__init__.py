"""Tiles and merges on stored arcs. Nothing here knows about axes, bins or ground distances."""
