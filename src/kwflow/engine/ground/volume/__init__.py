"""A volume's lengths in ticks."""
