"""Estimators: EM on trajectories and on trees, and the contact screen."""
