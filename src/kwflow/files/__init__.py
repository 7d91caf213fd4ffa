"""Readers, which only describe what they find, and the means to write files safely."""
