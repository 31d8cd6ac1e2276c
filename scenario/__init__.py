"""The checked description of a study, its schema, and the steps that load it."""
