"""Pictures of results, from plain arrays. They need no screen, and leave pyplot's state alone."""
