"""Protein models as general networks, and learning them from a full history of substitutions."""

from dataclasses import replace
from typing import Any

import numpy as np

from ctmn_phylo.formats.alignments.fasta import parse_fasta
from ctmn_phylo.formats.history import read_history
from ctmn_phylo.formats.text import PathLike, existing_path, read_text
from ctmn_phylo.learning.general.estimate import FreeRates, Penalty
from ctmn_phylo.learning.general.trajectory_em import fit_trajectories
from ctmn_phylo.network.conversion import from_pairwise, update_pairwise
from ctmn_phylo.network.ctmn import CTMN
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.network.variables import Variable
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, decode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.runtime.wording import quoted
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.simulation.history import History
from ctmn_phylo.trees.tree import Tree
from ctmn_phylo.workflows.inputs.alignments import as_alignment
from ctmn_phylo.workflows.inputs.trees import as_tree
from ctmn_phylo.workflows.models.loading import load_model
from ctmn_phylo.workflows.models.time_scale import measure_time_scale
from ctmn_phylo.workflows.provenance import describe_origin
from ctmn_phylo.workflows.simulate.result import Simulation

_DEFAULT_PENALTY = {1: 0.1, 2: 4.0}
_TOLERANCE = 0.01


def from_model(model: Any) -> CTMN:
    """A protein model as a general network.

    Parameters
    ----------
    model : Model, Fit, path, or a result of `to_pairwise`

    Returns
    -------
    CTMN
        Its variables are named by position ("1", "2", ...), its states are letters, and its unit of time is one of
        branch length. Its features are indicators, on each site and then on each contact.
    """
    if isinstance(model, PairwiseNetwork):
        return from_pairwise(model, [str(site + 1) for site in range(model.n_sites)], range(model.n_states))
    model = load_model(model)
    return from_pairwise(model.network, list(map(str, model.positions)), model.alphabet, model.time_scale)


def fit_history(
    start: Any,
    history: PathLike | Simulation,
    *,
    tree: Any = None,
    root: Any = None,
    rates: FreeRates = "overall",
    penalty: Penalty | None = None,
    max_iterations: int = 2000,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Model:
    """Learn a protein model from every substitution on a tree, by `fit_trajectories` with a trajectory per branch.

    Parameters
    ----------
    start : Model, Fit or path
        Gives the contacts, the proposal matrix, the acceptance function and the first guess.
    history : path or Simulation
        The table that ``simulate --history`` writes, or the result of `simulate`, whose first replicate is used.
    tree : path or ete3.Tree
        With a table: the tree written beside the simulated alignment.
    root : str, path or alignment
        With a table: the root's sequence, or an alignment that has it under the root's name (``--ancestors``).
    rates : {"overall", "variable", "each", "fixed"}
        As in `fit_trajectories`; "variable" learns a rate for each site.
    penalty : float or mapping of int to float, optional
        As in `fit_trajectories`. By default 0.1 on the fields and 4 on the couplings.
    max_iterations, threads : int, optional
    progress : callable, optional

    Returns
    -------
    Model
        Its ``provenance`` holds ``converged``, and ``tree_scale``: the model's units of branch length per unit of the
        given tree.
    """
    model, threads = load_model(start), resolve_threads(threads)
    network, penalty = from_model(model), _DEFAULT_PENALTY if penalty is None else penalty
    trajectories = _branch_trajectories(model, network.variables, *_open_history(model, history, tree, root))
    options: dict[str, Any] = {"rates": rates, "penalty": penalty, "max_iterations": max_iterations}
    estimate = fit_trajectories(
        network, trajectories, tolerance=_TOLERANCE, threads=threads, progress=progress, **options
    )
    fitted = update_pairwise(model.network, estimate.network, keep_proposal=rates != "each")
    time_scale = measure_time_scale(Equilibrium(fitted, threads))
    provenance = describe_origin(
        "fit_history",
        options | {"penalty": repr(penalty)},
        inputs={"history": history, "tree": tree, "root": root},
        converged=estimate.converged,
        tree_scale=1 / time_scale,
    )
    return replace(model, network=fitted, time_scale=time_scale, substitutions=None, provenance=provenance)


def _open_history(model: Model, history: PathLike | Simulation, tree: Any, root: Any) -> tuple[Tree, Ints, History]:
    if not isinstance(history, Simulation):
        if tree is None or root is None:
            raise InputError("A history table needs its tree and its root; simulate with --ancestors writes both.")
        tree = as_tree(tree)
        return tree, _root_states(model, tree, root), read_history(history, tree, model.positions, model.alphabet)
    if tree is not None or root is not None:
        raise InputError("A Simulation has its own tree and root; leave those two arguments out.")
    if history.model.alphabet != model.alphabet or not np.array_equal(history.model.positions, model.positions):
        raise InputError("The start and the simulated model must have the same positions and alphabet.")
    columns, tree = history.history(), history.tree
    labels = {"node": tree.names, "position": model.positions.tolist(), "old": model.alphabet, "new": model.alphabet}
    node, site, old, new = (_numbered(columns[name], known) for name, known in labels.items())
    events = History(node, np.array(columns["time"]), site, old.astype(np.uint8), new.astype(np.uint8))
    return tree, history.states(ancestors=True)[0], events


def _numbered(cells: list[Any], labels: Any) -> Ints:
    numbers = {label: number for number, label in enumerate(labels)}
    return np.array([numbers[cell] for cell in cells], np.int64)


def _root_states(model: Model, tree: Tree, root: Any) -> Ints:
    if not (isinstance(root, str) and set(root) <= set(model.alphabet)):
        rows = _read_rows(root, model.alphabet)
        if tree.names[0] not in rows and len(rows) != 1:
            raise InputError(f"No row is named after the root, {quoted(tree.names[0])}; simulate with --ancestors.")
        root = rows.get(tree.names[0], next(iter(rows.values())))
    if len(root) != len(model.positions) or not set(root) <= set(model.alphabet):
        raise InputError(f"The root must have {len(model.positions)} letters, all from {model.alphabet}.")
    return _numbered(list(root), model.alphabet)


def _read_rows(source: Any, alphabet: str) -> dict[str, str]:
    if alphabet != AMINO_ACIDS and existing_path(source):  # The reader of alignments admits only proteins.
        records = parse_fasta(read_text(source), str(source))
        return dict(zip(records.names, records.rows, strict=True))
    alignment = as_alignment(source)
    return dict(zip(alignment.names, map(decode, alignment.codes), strict=True))


def _branch_trajectories(
    model: Model, variables: tuple[Variable, ...], tree: Tree, root: Ints, history: History
) -> Trajectories:
    """A trajectory for each node, along the branch above it."""
    ends, bounds = np.empty((tree.n_nodes, len(root)), np.uint8), np.searchsorted(history.node, range(tree.n_nodes + 1))
    ends[0] = root
    sites, olds, news = history.site.tolist(), history.old.tolist(), history.new.tolist()
    for node in range(1, tree.n_nodes):
        sequence = bytearray(ends[tree.parents[node]])
        for event in range(bounds[node], bounds[node + 1]):
            if sequence[sites[event]] != olds[event]:
                raise InputError(
                    f"On the branch above {quoted(tree.names[node])}, position {model.positions[sites[event]]} leaves "
                    f"{model.alphabet[olds[event]]} but holds {model.alphabet[sequence[sites[event]]]}. "
                    "Give the root and the tree that belong to this history."
                )
            sequence[sites[event]] = news[event]
        ends[node] = sequence
    # A variable's states are only those that its site has.
    present = np.isfinite(model.network.fields)
    numbers = np.where(present, np.cumsum(present, axis=1) - 1, -1).astype(np.int16)
    return Trajectories(
        variables,
        numbers[np.arange(len(root)), ends[tree.parents.clip(0)]],
        durations=tree.branch_lengths,
        trajectory=history.node,
        time=np.minimum(history.time, tree.branch_lengths[history.node]),
        variable=history.site,
        state=numbers[history.site, history.new],
    )
