"""Tables, figures, claims and the page, from `runs.csv`."""
