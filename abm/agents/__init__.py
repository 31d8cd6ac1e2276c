"""The engine as Mesa agents."""
