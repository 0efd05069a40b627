"""Stochastic EM on a tree: sweeps of the history sampler alternate with steps of the parameters."""
