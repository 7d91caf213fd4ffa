"""The checker of solutions. It shares no code with any solver."""
