"""The `kwflow` command."""
