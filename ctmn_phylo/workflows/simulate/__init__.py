"""Simulation from a user's options to a result and its files."""

from ctmn_phylo.workflows.simulate.result import Simulation
from ctmn_phylo.workflows.simulate.run import simulate

__all__ = ["Simulation", "simulate"]
