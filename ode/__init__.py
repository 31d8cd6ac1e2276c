"""The deterministic side."""
