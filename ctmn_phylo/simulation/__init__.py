"""Trajectories, equilibrium draws and evolution down a tree."""
