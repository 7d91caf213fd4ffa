"""Histograms, ground distances, problems, solutions and their proofs."""
