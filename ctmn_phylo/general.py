"""Continuous time Markov networks on any discrete system, after El-Hay, Friedman, Koller and Kupferman (UAI 2006).

Define a `CTMN` from `Variable` and `Feature` objects, solve it exactly or sample it, and learn it from trajectories,
snapshots or the tips of a tree. A protein model is one such network: see `from_model` and `fit_history`.
"""

from ctmn_phylo.formats.trajectory_csv import read_trajectories, write_trajectories
from ctmn_phylo.learning.general.baselines import fit_ctbn, fit_markov_network
from ctmn_phylo.learning.general.estimate import Estimate
from ctmn_phylo.learning.general.trajectory_em import fit_trajectories, log_likelihood
from ctmn_phylo.network.conversion import to_pairwise
from ctmn_phylo.network.ctbn import CTBN
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.exact import kl_divergence
from ctmn_phylo.network.features import Feature
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.network.reversible import from_rate_matrix
from ctmn_phylo.network.statistics import Statistics, sufficient_statistics
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.network.variables import Variable
from ctmn_phylo.simulation.trajectories import sample_trajectories
from ctmn_phylo.workflows.general.partial_observations import fit_snapshots, fit_tips, sample_tips
from ctmn_phylo.workflows.general.protein_networks import fit_history, from_model

__all__ = [
    "CTBN",
    "CTMN",
    "Estimate",
    "Feature",
    "PairwiseNetwork",
    "Statistics",
    "Trajectories",
    "Variable",
    "fit_ctbn",
    "fit_history",
    "fit_markov_network",
    "fit_snapshots",
    "fit_tips",
    "fit_trajectories",
    "from_model",
    "from_rate_matrix",
    "kl_divergence",
    "log_likelihood",
    "read_trajectories",
    "sample_tips",
    "sample_trajectories",
    "sufficient_statistics",
    "to_pairwise",
    "write_trajectories",
]
