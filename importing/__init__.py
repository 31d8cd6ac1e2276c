"""From a system of ODEs to a model file."""
