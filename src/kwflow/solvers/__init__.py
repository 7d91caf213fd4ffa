"""One file a solver, behind the interface in `base`."""
