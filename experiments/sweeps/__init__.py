"""Studies over many scenarios, which survive being interrupted."""
