"""How likely the infection is to die out, how soon, and in how small a community."""
