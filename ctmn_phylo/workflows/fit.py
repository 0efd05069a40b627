"""From a family's files or objects to a fitted model and its folder."""

import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.batch.pool_file import read_pool
from ctmn_phylo.formats.models.fit_folder import MARKER, write_fit
from ctmn_phylo.formats.output import atomic_folder, check_output
from ctmn_phylo.formats.text import PathLike, file_digest
from ctmn_phylo.learning.family import Recipe, fit_family
from ctmn_phylo.learning.outcomes import Pool
from ctmn_phylo.learning.screen.ranking import choose_contacts, screen_pairs
from ctmn_phylo.learning.tree_em.stages import TreeFit
from ctmn_phylo.network.acceptance import check_acceptance_name
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, collect_notices, no_progress, notify
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.workflows.family import Family, load_family
from ctmn_phylo.workflows.fitted_rows import rows_and_tree
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix, is_matrix_file
from ctmn_phylo.workflows.models.time_scale import measure_time_scale
from ctmn_phylo.workflows.provenance import describe_origin
from ctmn_phylo.workflows.report import write_report
from ctmn_phylo.workflows.report.pages import REPORT_FILE

MAX_ROWS = 2000
_STORED_PAIRS_PER_SITE = 5
_SHALLOW = 2.0
_FAMILY_OPTIONS = ("tree", "structure", "chain", "contacts", "focus", "keep_common")
_NOT_RECORDED = ("output", "report", "seed", "threads", "progress")


def fit(
    alignment: Any,
    *,
    output: PathLike | None = None,
    tree: Any = None,
    structure: Any = None,
    chain: str | None = None,
    contacts: Any = None,
    independent: bool = False,
    screen: bool = False,
    focus: str | None = None,
    keep_common: bool = False,
    max_rows: int = MAX_ROWS,
    proposal: PathLike = "lg",
    acceptance: str = Recipe.acceptance,
    proposal_power: float | None = Recipe.proposal_power,
    learn_proposal: bool = Recipe.learn_proposal,
    pool: PathLike | Pool | None = None,
    coupling_penalty: float = Recipe.coupling_penalty,
    equilibrium_weight: float = Recipe.equilibrium_weight,
    masked_share: float = Recipe.masked_share,
    max_sweeps: int = Recipe.max_sweeps,
    report: bool = True,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Fit:
    """Fit a coevolution model to an alignment, by EM over substitution histories on its tree.

    Parameters
    ----------
    alignment : path, Biopython alignment or mapping of name to sequence
    output : path, optional
        A folder for the model, the tree, the contacts and the report.
    tree : path or ete3.Tree, optional
        By default one is built.
    structure : path or Biopython structure, optional
        Gives the contacts, and the burial that scores use.
    chain : str, optional
        The chain of the structure. By default the one that best matches the focus.
    contacts : path or (contacts, 2) array of positions, optional
        With neither a structure nor contacts, contacts are predicted from the alignment.
    independent : bool
        Fit no couplings.
    screen : bool
        Predict contacts even though they are known, so that the report can compare the two.
    focus : str, optional
        The name of the row along which sites are numbered.
    keep_common : bool
        Drop rows that the tree lacks and tips that the alignment lacks, instead of refusing them.
    max_rows : int
        A deeper alignment is fitted on a diverse subset of this size.
    proposal : {"lg", "wag", "jtt", "poisson"} or path
        The source of proposal rates and background frequencies; a path is a matrix in PAML's format.
    acceptance : {"logistic", "metropolis"}
    proposal_power : float, optional
        The power to which its exchangeabilities are raised; 1 takes them as they are. By default it is learned.
    learn_proposal : bool
        Learn every entry of the proposal matrix, shrunk toward `proposal`.
    pool : path, optional
        A batch's pooled proposal matrix and contact potential, as the start and prior.
    coupling_penalty : float
        Of the couplings' squared distance from the contact potential.
    equilibrium_weight : float
        The share of each effective sequence that also counts as a draw from equilibrium; 0 for the tree alone.
    masked_share : float
        The share of residues that is hidden at first, to check the fit; 0 for no check.
    max_sweeps : int
        The most sweeps to spend on converging, after the fixed opening stages.
    report : bool
        Whether `output` gets ``report.html``.
    seed, threads : int, optional
        The same seed gives the same bytes, on any number of threads.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps expected.

    Returns
    -------
    Fit
    """
    given = dict(locals())
    recipe = _checked_recipe(given)
    max_rows = checked_count("max_rows", max_rows, 2, 10**9)
    seed, threads = resolve_seed(seed), resolve_threads(threads)
    source = _contact_source(structure, contacts, independent)
    priors = {"proposal": proposal if is_matrix_file(proposal) else None, "pool": pool}
    inputs = (alignment, tree, structure, contacts, *priors.values())
    if output is not None:
        check_output(output, inputs=inputs, marker=MARKER)

    with collect_notices() as notices:
        matrix = as_rate_matrix(proposal)
        pooled = pool if pool is None or isinstance(pool, Pool) else read_pool(pool, acceptance=recipe.acceptance)
        family = load_family(alignment, **{name: given[name] for name in _FAMILY_OPTIONS})
        ranked = None
        if screen or source == "predicted":
            ranked = screen_pairs(family.alignment, threads=threads, progress=progress)
        pairs = _settle_contacts(family, ranked, source)
        rows, used_tree = rows_and_tree(family, max_rows, progress)
        fitted = fit_family(
            rows.codes, used_tree, pairs, matrix, pooled, recipe, seed=seed, threads=threads, progress=progress
        )
        time_scale = measure_time_scale(Equilibrium(fitted.network, threads))
        _tell_doubts(fitted, used_tree.length / time_scale)

    hashes = family.input_hashes | {role: file_digest(path) for role, path in priors.items() if _is_path(path)}
    model = Model(
        fitted.network,
        time_scale,
        rows.positions,
        focus=family.alignment.focus_sequence,
        substitutions=fitted.substitutions,
        accessibility=family.accessibility,
        provenance=_provenance(given | asdict(recipe) | {"max_rows": max_rows}, seed, hashes),
    )
    result = Fit(
        model=model,
        tree=used_tree.scaled(1 / time_scale),
        alignment=rows,
        root=fitted.root,
        contact_source=source,
        convergence=fitted.convergence,
        masked=fitted.masked,
        statistics=fitted.statistics,
        predicted=ranked and _best_pairs(ranked),
        notices=tuple(notices),
    )
    if output is not None:
        with atomic_folder(output, inputs=inputs, marker=MARKER, owned=(REPORT_FILE,)) as folder:
            write_fit(result, folder)
            if report:
                write_report(result, folder / REPORT_FILE, threads=threads)
    return result


def _checked_recipe(given: dict[str, Any]) -> Recipe:
    def number(name: str, low: float, high: float) -> float:
        return checked_number(name, given[name], low, high)

    return Recipe(
        acceptance=check_acceptance_name(given["acceptance"]),
        proposal_power=None if given["proposal_power"] is None else number("proposal_power", 0, 2),
        learn_proposal=bool(given["learn_proposal"]),
        coupling_penalty=number("coupling_penalty", 1e-3, 1e6),
        equilibrium_weight=number("equilibrium_weight", 0, 1),
        masked_share=number("masked_share", 0, 0.5),
        max_sweeps=checked_count("max_sweeps", given["max_sweeps"], 1, 100_000),
    )


def _contact_source(structure: Any, contacts: Any, independent: bool) -> str:
    if structure is None and contacts is None:
        return "none" if independent else "predicted"
    if independent:
        raise InputError("--independent fits no couplings, so it takes no --contacts or --structure. Leave one out.")
    return "given" if structure is None else "structure"


def _settle_contacts(family: Family, ranked: RankedPairs | None, source: str) -> Ints:
    if family.contacts is not None:
        return family.contacts
    if ranked is None or source == "none":
        return np.empty((0, 2), np.int64)
    chosen = choose_contacts(ranked)
    notify(f"No structure or contacts were given, so the {len(chosen):,} best predicted pairs serve as contacts.")
    return chosen


def _tell_doubts(fitted: TreeFit, tree_length: float) -> None:
    if not fitted.convergence.converged:
        notify(f"The fit did not converge in {fitted.convergence.sweeps} sweeps. Raise --max-sweeps to go on.")
    changes = float(fitted.substitutions.mean())
    if tree_length > _SHALLOW * changes and fitted.substitutions.sum() >= 1:
        notify(
            f"The family says little of its equilibrium: the tree holds {changes:.3g} substitutions per site, but has "
            f"length {tree_length:.3g} in the model's time. Simulate from the inferred root, as --imitate does."
        )


def _best_pairs(ranked: RankedPairs) -> RankedPairs:
    count = _STORED_PAIRS_PER_SITE * len(ranked.positions)
    return replace(ranked, pairs=ranked.pairs[:count], scores=ranked.scores[:count])


def _is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)


def _provenance(given: dict[str, Any], seed: int, hashes: dict[str, str]) -> dict[str, Any]:
    """Files are recorded by name and hash, so that the model's bytes do not depend on where they lay."""

    def plain(name: str, value: Any) -> Any:
        if name in hashes and _is_path(value):
            return Path(value).name
        return value if value is None or isinstance(value, str | int | float) else f"<{type(value).__name__}>"

    options = {name: plain(name, value) for name, value in given.items() if name not in _NOT_RECORDED}
    libraries = {name: version(name) for name in ("numba", "numpy")}
    return describe_origin("fit", options, seed=seed, input_hashes=hashes, libraries=libraries)
