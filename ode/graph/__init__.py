"""The equations that follow every person and every partnership of a network."""
