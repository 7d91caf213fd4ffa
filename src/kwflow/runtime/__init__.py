"""Compilation, vector operations, threads, and the limits of this machine."""
