"""Files of named arrays, and what their attributes declare."""
