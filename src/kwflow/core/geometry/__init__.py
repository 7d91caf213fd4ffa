"""Where the bins lie, which moves between them exist, and how long those are."""
