"""The route for histograms in which few bins are occupied."""
