"""The `simulate` function: from options to replicates."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ctmn_phylo.formats.output import is_stream
from ctmn_phylo.formats.output_names import beside
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.simulation.replicates import DrawReplicates, TreeReplicates, check_simulated_time
from ctmn_phylo.simulation.site_rates import RateVariation
from ctmn_phylo.trees.random import MAX_TIPS
from ctmn_phylo.workflows.models.loading import model_files
from ctmn_phylo.workflows.simulate.files import Destinations, write_simulation
from ctmn_phylo.workflows.simulate.gaps import copied_gaps, own_gaps
from ctmn_phylo.workflows.simulate.result import Rows, Simulation, draw_names
from ctmn_phylo.workflows.simulate.roots import choose_root, frozen_sites
from ctmn_phylo.workflows.simulate.sources import (
    apply_selection,
    built_in_name,
    choose_model,
    choose_tree,
    refuse_unused,
)

MAX_REPLICATES = 1_000_000


def simulate(
    model: Any,
    *,
    output: PathLike | None = None,
    tree: Any = None,
    tips: int | None = None,
    imitate: bool = False,
    draws: int | None = None,
    shape: str | None = None,
    mean_branch: float | None = None,
    scale: float = 1.0,
    root: Any = None,
    frozen: str | Iterable[int] | None = None,
    selection: float = 1.0,
    gamma: float | None = None,
    gamma_categories: int | None = None,
    invariant: float = 0.0,
    gaps: Any = None,
    replicates: int = 1,
    first_replicate: int = 1,
    shared_root: bool = False,
    sites: int | None = None,
    structure: Any = None,
    chain: str | None = None,
    coupling: float | None = None,
    ancestors: bool = False,
    history: PathLike | None = None,
    tree_output: PathLike | None = None,
    format: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """Simulate alignments exactly down a tree, or draw sequences from equilibrium.

    Give at most one of `tree`, `tips`, `imitate` and `draws`. With none, a fit is simulated on its own tree and any
    other model on a random tree of 100 tips. Branch lengths are expected substitutions per site.

    Parameters
    ----------
    model : Fit, Model, path, or {"lg", "wag", "jtt", "poisson", "random"}
        A path is a fit folder, a model file or, with `sites`, a PAML matrix (``.dat`` or ``.paml``).
    output : path, optional
        The alignment, which is streamed; ``-`` is standard output. Replicates go to ``name_1.fasta``, ...
    tree : path or ete3.Tree, optional
    tips : int, optional
        Use a random tree with this many tips, the same for all replicates.
    imitate : bool
        Use the fit's tree, its inferred root, and the names and gaps of its rows.
    draws : int, optional
        Use no tree: draw this many independent sequences from equilibrium.
    shape : {"yule", "coalescent", "star", "balanced"}, optional
        Of the random tree; "yule" by default.
    mean_branch : float, optional
        Of the random tree; 0.1 by default.
    scale : float
        Multiplies every branch length.
    root : {"equilibrium", "inferred", "focus"}, path, str or Biopython sequence, optional
        By default "equilibrium", or "inferred" with `imitate`.
    frozen : str or iterable of int, optional
        Positions that keep the root's residue, such as ``"5,12,40-48"``. The other sites are not sped up.
    selection : float
        Multiplies the log-fitness. The time scale is measured again, so branch lengths keep their meaning.
    gamma : float, optional
        Multiply each site's rate by a draw from the gamma distribution of this shape and mean 1.
    gamma_categories : int, optional
        Make that distribution discrete: 4 gives +G4.
    invariant : float
        The chance that a site never changes (+I). The other sites make up for it.
    gaps : path or Biopython alignment, optional
        Each tip takes the gaps of the row of its name, or else of a random row.
    replicates, first_replicate : int
        How many, and the number of the first. A replicate depends only on the seed and its number.
    shared_root : bool
        Draw one root from equilibrium for all replicates.
    sites : int, optional
        The number of sites, for a matrix or "random".
    structure, chain, coupling : optional
        For "random"; see `random_model`. The model is written beside the output, as ``name.model.npz``.
    ancestors : bool
        Add a row for each ancestor. Rows are then in preorder, the root first.
    history : path, optional
        Write a table of all substitutions.
    tree_output : path, optional
        Write the tree as simulated, with every node named. By default ``name.tree.nwk`` beside the output, if the tree
        is random or `ancestors` or `history` needs its names.
    format : {"fasta", "phylip", "nexus", "stockholm"}, optional
        By default from the output's extension, else FASTA.
    seed, threads : int, optional
    progress : callable, optional

    Returns
    -------
    Simulation
    """
    seed, threads = resolve_seed(seed), resolve_threads(threads)
    _refuse_conflicts(tree=tree, tips=tips, imitate=imitate or None, draws=draws)
    variation = _rate_variation(gamma, gamma_categories, invariant)
    first = checked_count("first_replicate", first_replicate, 1, 10**12)
    numbers = range(first, first + checked_count("replicates", replicates, 1, MAX_REPLICATES))
    scale = checked_number("scale", scale, 0, 1e100)
    if draws is not None:
        reason = "needs a tree, and draws have none"
        refuse_unused(reason, shape=shape, mean_branch=mean_branch, scale=scale != 1, root=root, frozen=frozen)
        refuse_unused(reason, gamma=gamma, invariant=invariant != 0, shared_root=shared_root, ancestors=ancestors)
        refuse_unused(reason, history=history, tree_output=tree_output)

    base, fit = choose_model(model, sites, structure, chain, coupling, seed, threads)
    if tree_output is None and draws is None and (ancestors or history or (tree is None and (tips or fit is None))):
        tree_output = beside(output, ".tree.nwk")
    name = built_in_name(model)
    model_output = beside(output, ".model.npz") if name == "random" else None
    inputs = (*(() if name else model_files(model)), tree, root, gaps, structure)
    destinations = Destinations(output, format, history, tree_output, model_output, numbers, inputs)
    destinations.check()

    simulated, equilibrium = apply_selection(base, selection, threads)
    source: TreeReplicates | DrawReplicates
    if draws is not None:
        source = DrawReplicates(equilibrium, checked_count("draws", draws, 1, MAX_TIPS), seed)
    else:
        scaled = choose_tree(fit, tree, tips, imitate, shape, mean_branch, seed).scaled(scale)
        check_simulated_time(scaled, base.network.n_sites, len(numbers))
        start = choose_root("inferred" if imitate and root is None else root, base, fit)
        is_frozen = frozen_sites(frozen, base)
        source = TreeReplicates(
            equilibrium, simulated.time_scale, scaled, variation, is_frozen, start, shared_root, seed
        )

    pattern = own_gaps(fit.alignment) if imitate and fit is not None else None
    if gaps is not None:
        names = source.named_tree.tip_names if isinstance(source, TreeReplicates) else draw_names(range(source.count))
        pattern = copied_gaps(gaps, names, base, seed)

    result = Simulation(simulated, source, pattern, numbers, ancestors)
    write_simulation(destinations, simulated, source, Rows(source, pattern, ancestors), progress)
    result.files = tuple(Path(path) for path in destinations.paths() if not is_stream(path))
    if output is None:
        result._hold(None)
    return result


def _refuse_conflicts(**options: object) -> None:
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} cannot be combined; give only one of {', '.join(options)}.")


def _rate_variation(gamma: float | None, categories: int | None, invariant: float) -> RateVariation:
    if gamma is None and categories is not None:
        raise InputError("gamma_categories needs the shape of the distribution; give gamma as well.")
    return RateVariation(
        None if gamma is None else checked_number("gamma", gamma, 0.001, 1e6),
        None if categories is None else checked_count("gamma_categories", categories, 1, 1000),
        checked_number("invariant", invariant, 0, 0.999),
    )
