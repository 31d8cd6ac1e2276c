"""Many replicates, on many cores."""
