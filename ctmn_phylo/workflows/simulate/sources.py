"""The model and the tree of a simulation."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.protein.matrices import MATRIX_NAMES
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.checks import checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.simulation.random_network import DEFAULT_COUPLING
from ctmn_phylo.simulation.replicates import with_selection
from ctmn_phylo.trees.random import random_tree
from ctmn_phylo.trees.tree import Tree
from ctmn_phylo.workflows.inputs.trees import as_tree
from ctmn_phylo.workflows.models.loading import open_model, with_time_scale
from ctmn_phylo.workflows.models.making import plain_model
from ctmn_phylo.workflows.models.random import random_model
from ctmn_phylo.workflows.models.time_scale import measure_time_scale

DEFAULT_TIPS = 100


def refuse_unused(reason: str, **options: object) -> None:
    """Raise `InputError` for the first of these options that was given, since it would have no effect."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{name} {reason}; leave it out.")


def built_in_name(model: object) -> str | None:
    """The model's name, if it is "random" or that of a matrix. A file called the same is written ``./lg``."""
    return model.lower() if isinstance(model, str) and model.lower() in ("random", *MATRIX_NAMES) else None


def choose_model(
    model: Any, sites: int | None, structure: Any, chain: str | None, coupling: float | None, seed: int, threads: int
) -> tuple[Model, Fit | None]:
    """The model, and the fit that it belongs to if there is one."""
    name = built_in_name(model)
    if name == "random":
        strength = DEFAULT_COUPLING if coupling is None else coupling
        drawn = random_model(sites, structure=structure, chain=chain, coupling=strength, seed=seed, threads=threads)
        return drawn, None
    refuse_unused("applies only to the model 'random'", structure=structure, chain=chain, coupling=coupling)
    is_path = isinstance(model, str | os.PathLike)
    if name is None and is_path and not os.path.exists(model):  # noqa: PTH110  (Path.exists can raise.)
        raise InputError(
            f"The model {model} is no file or fit folder, and not one of {', '.join(MATRIX_NAMES)}, random."
        )
    if name is not None or (sites is not None and is_path and _is_matrix_file(Path(model))):
        if sites is None:
            raise InputError(f"The model {model!r} needs a number of sites; give --sites.")
        return plain_model(model, sites), None
    refuse_unused("is set by this model", sites=sites)
    opened, fit = open_model(model)
    return with_time_scale(opened, threads), fit


def _is_matrix_file(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in (".dat", ".paml")


def apply_selection(model: Model, selection: float, threads: int) -> tuple[Model, Equilibrium]:
    """The model with its log-fitness scaled and its time scale measured again, and its equilibrium."""
    if checked_number("selection", selection, 0, 100) == 1:
        return model, Equilibrium(model.network, threads)
    equilibrium = Equilibrium(with_selection(model.network, selection), threads)
    time_scale, provenance = measure_time_scale(equilibrium), model.provenance | {"selection": float(selection)}
    return replace(model, network=equilibrium.network, time_scale=time_scale, provenance=provenance), equilibrium


def choose_tree(
    fit: Fit | None, tree: Any, tips: int | None, imitate: bool, shape: str | None, mean_branch: float | None, seed: int
) -> Tree:
    """The tree to simulate on."""
    if imitate and fit is None:
        raise InputError("imitate needs a family's tree, root and gaps; give a fit folder as the model.")
    if tree is not None:
        refuse_unused("applies only to a random tree", shape=shape, mean_branch=mean_branch)
        return as_tree(tree)
    if tips is None and fit is not None:
        refuse_unused("applies only to a random tree (give tips)", shape=shape, mean_branch=mean_branch)
        if not imitate:
            notify("No tree was given, so the fit's tree is used.")
        return fit.tree
    if tips is None:
        notify(f"No tree was given, so a random one with {DEFAULT_TIPS} tips is used.")
    mean_branch = 0.1 if mean_branch is None else mean_branch
    return random_tree(
        DEFAULT_TIPS if tips is None else tips, shape=shape or "yule", mean_branch=mean_branch, seed=seed
    )
