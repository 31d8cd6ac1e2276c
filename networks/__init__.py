"""Who partners whom."""
