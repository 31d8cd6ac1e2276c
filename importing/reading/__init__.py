"""Typed equations, LaTeX and SBML, each read into a `System`."""
