"""Agreement between the agents and the ODE."""
