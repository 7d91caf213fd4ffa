"""Arcs and their costs on the sphere."""
