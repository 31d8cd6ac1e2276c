"""The stochastic side: one exact engine, its ensembles and its Mesa face."""
