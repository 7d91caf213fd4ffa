"""From the configuration to stored rows."""
