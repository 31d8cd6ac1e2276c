"""Files and settings, turned into validated objects."""
