"""The network simplex: its spanning tree, its pivot and its pricing."""
