"""How bins are numbered, which arcs join them, and how long those arcs are."""
