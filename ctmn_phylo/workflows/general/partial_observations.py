"""General networks seen only now and then: in snapshots of trajectories, or at the tips of a tree."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.formats.trajectory_csv import read_snapshots
from ctmn_phylo.learning.general.estimate import Estimate, FreeRates
from ctmn_phylo.learning.general.partial import fit_at_nodes, path_of
from ctmn_phylo.network.conversion import to_pairwise
from ctmn_phylo.network.ctmn import CTMN, require_ctmn
from ctmn_phylo.network.snapshots import Sighting, gather_snapshots
from ctmn_phylo.network.variables import Assignment, encode_assignment
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.runtime.wording import first_few, quoted
from ctmn_phylo.simulation.evolve import evolve
from ctmn_phylo.simulation.trajectories import draw_starts
from ctmn_phylo.workflows.inputs.trees import as_tree


def fit_snapshots(
    start: CTMN,
    snapshots: PathLike | Iterable[Sighting],
    *,
    at_equilibrium: bool = False,
    rates: FreeRates = "each",
    penalty: float = 0.0,
    tolerance: float = 0.02,
    max_sweeps: int = 2000,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Estimate:
    """Learn a pairwise network from states seen at irregular times, by EM over the trajectories between them.

    Parameters
    ----------
    start : CTMN
        Gives the features, the acceptance function and the first guess. It must suit `to_pairwise`.
    snapshots : path or iterable of (trajectory, time, variable, state)
        A table with those four columns, or its rows. A variable with no row at a time, or the state None, is unseen.
    at_equilibrium : bool
        Whether each trajectory's first snapshot is a draw from equilibrium. If not, it says nothing of the weights, and
        the variables that it lacks are uniform beforehand.
    rates : {"each", "variable", "overall", "fixed"}
        As in `fit_trajectories`.
    penalty : float
        Times the sum of the squared weights, it is subtracted from the log-likelihood.
    tolerance : float
        Stop when the averaged weights move by less than this many of the standard errors of complete trajectories.
    max_sweeps : int
        The most sweeps of the sampler to spend on converging, after a short approach.
    seed, threads : int, optional
    progress : callable, optional

    Returns
    -------
    Estimate
    """
    require_ctmn(start)
    if isinstance(snapshots, str | os.PathLike):
        series = read_snapshots(snapshots, start.variables)
    else:
        series = gather_snapshots(start.variables, ((f"snapshots[{at}]", row) for at, row in enumerate(snapshots)))
    if not series:
        raise InputError("The snapshots hold no observed state; give rows of trajectory, time, variable and state.")
    states = np.concatenate([one.states for one in series])
    return fit_at_nodes(
        start,
        [path_of(one) for one in series],
        np.arange(len(states)),
        states,
        at_equilibrium=at_equilibrium,
        rates=rates,
        penalty=penalty,
        tolerance=tolerance,
        max_sweeps=max_sweeps,
        seed=seed,
        threads=threads,
        progress=progress,
    )


def fit_tips(
    start: CTMN,
    tips: Mapping[str, Assignment],
    *,
    tree: Any,
    at_equilibrium: bool = True,
    rates: FreeRates = "each",
    penalty: float = 0.0,
    tolerance: float = 0.02,
    max_sweeps: int = 2000,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Estimate:
    """Learn a pairwise network from the states at the tips of a tree, by the EM that fits protein families.

    Parameters
    ----------
    start : CTMN
        Gives the features, the acceptance function and the first guess. It must suit `to_pairwise`.
    tips : mapping of str to sequence or mapping
        For each tip's name, its states in the order of the variables or by their names. None, or a name left out, is
        unseen. Named inner nodes can be given too.
    tree : path, Newick text or ete3.Tree
        Its branch lengths are in the unit of time of the proposal rates.
    at_equilibrium : bool
        Whether the root is a draw from equilibrium, or else uniform.
    rates, penalty, tolerance, max_sweeps, seed, threads, progress
        As in `fit_snapshots`.

    Returns
    -------
    Estimate
    """
    require_ctmn(start)
    tree = as_tree(tree)
    if not isinstance(tips, Mapping) or not tips:
        raise InputError("tips must map the names of tips to their states, as the result of sample_tips does.")
    uses, nodes = Counter(tree.names), {name: node for node, name in enumerate(tree.names)}
    if strangers := [str(name) for name in tips if uses[name] != 1]:
        raise InputError(f"The tree has no single node named {first_few(strangers)}; correct or drop those entries.")
    states = np.empty((len(tips), len(start.variables)), np.int64)
    for row, (name, assignment) in enumerate(tips.items()):
        try:
            states[row] = encode_assignment(start.variables, assignment, partial=True)
        except InputError as error:
            raise InputError(f"Tip {quoted(name)}: {error}") from None
    return fit_at_nodes(
        start,
        [tree],
        np.array([nodes[name] for name in tips]),
        states,
        at_equilibrium=at_equilibrium,
        rates=rates,
        penalty=penalty,
        tolerance=tolerance,
        max_sweeps=max_sweeps,
        seed=seed,
        threads=threads,
        progress=progress,
    )


def sample_tips(
    network: CTMN,
    tree: Any,
    *,
    root: str | Assignment = "equilibrium",
    seed: int | None = None,
    threads: int | None = None,
) -> dict[str, tuple[Hashable, ...]]:
    """Run a pairwise network down a tree, with the simulator that protein models use.

    Parameters
    ----------
    network : CTMN
        It must suit `to_pairwise`.
    tree : path, Newick text or ete3.Tree
        Its branch lengths are in the unit of time of the proposal rates.
    root : {"equilibrium", "uniform"}, sequence or mapping
        As `start` in `sample_trajectories`.
    seed, threads : int, optional

    Returns
    -------
    dict of str to tuple
        Each tip's states, as labels in the order of the variables.
    """
    pairwise, tree, seed = to_pairwise(network), as_tree(tree), resolve_seed(seed)
    if len(set(tree.tip_names) - {""}) < len(tree.tips):
        raise InputError("Some tips of the tree share a name or have none; give each its own.")
    first = draw_starts(network, root, 1, seed)[0].astype(np.uint8)
    states = evolve(pairwise, tree, first, seed=seed, threads=resolve_threads(threads)).states[tree.tips]
    return {
        name: tuple(variable.states[state] for variable, state in zip(network.variables, row, strict=True))
        for name, row in zip(tree.tip_names, states.tolist(), strict=True)
    }
