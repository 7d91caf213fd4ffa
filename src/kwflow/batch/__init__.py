"""Many pairs on one grid: cut into blocks, and solved on threads or on a cluster."""
