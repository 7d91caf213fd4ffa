"""Many small pairs in one compiled loop, with no Python between them."""
