"""Fitting the ODE to a series of counts."""
