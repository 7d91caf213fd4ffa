"""Images, and rasters that know where they lie."""
