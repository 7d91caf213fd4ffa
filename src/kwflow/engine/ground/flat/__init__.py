"""Arcs and their costs on a flat grid."""
