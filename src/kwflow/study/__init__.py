"""The reproduction of the paper: data sets, timed runs, and the report."""
