"""The squared Euclidean cost. See "The squared cost" in docs/engine.md."""
