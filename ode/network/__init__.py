"""The equations for a network, derived from any model."""
