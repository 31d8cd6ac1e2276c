"""Studies built from many runs, and the bundled scenarios."""
