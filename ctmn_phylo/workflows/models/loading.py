"""Opening and saving models, ours and other tools'."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.models.any_model import read_any_model
from ctmn_phylo.formats.models.fit_folder import fit_files, load_fit
from ctmn_phylo.formats.models.model_file import write_model
from ctmn_phylo.formats.models.potts import Potts
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.protein.matrices import proposal_from
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix
from ctmn_phylo.workflows.provenance import describe_origin

ModelSource = PathLike | Model | Fit

_DEFAULT_PROPOSAL, _DEFAULT_ACCEPTANCE = "lg", "logistic"


def load_model(
    model: ModelSource,
    *,
    proposal: PathLike | None = None,
    acceptance: str | None = None,
    threads: int | None = None,
) -> Model:
    """Open a model of ours, or one from plmc, CCMpred or adabmDCA.

    Another tool's model is an equilibrium distribution alone. It loses its gap state, gains proposals and an acceptance
    function, and has its time scale measured, so that a unit of branch length is one substitution per site.

    Parameters
    ----------
    model : path, Model or Fit
        A fit folder or a model file, whose format is told by its content.
    proposal : {"lg", "wag", "jtt", "poisson"} or path of a PAML matrix, optional
        By default the model's own, or "lg" if it has none.
    acceptance : {"logistic", "metropolis"}, optional
        By default the model's own, or "logistic" if it has none.
    threads : int, optional
        For measuring the time scale, which does not depend on it.

    Returns
    -------
    Model
    """
    opened, _ = open_model(model, proposal=proposal, acceptance=acceptance)
    return with_time_scale(opened, threads)


def save_model(model: Model | Fit, output: PathLike) -> None:
    """Write a model as a ``model.npz``; `convert` writes other tools' formats.

    Parameters
    ----------
    model : Model or Fit
    output : path
    """
    if not isinstance(model, Model | Fit):
        raise InputError(f"save_model takes a Model or a Fit and then a path, but got a {type(model).__name__} first.")
    write_model(load_model(model), output)


def model_files(model: ModelSource) -> list[Path]:
    """The files that hold a model, which no output may replace."""
    if not isinstance(model, str | os.PathLike):
        return []
    return fit_files(model) if os.path.isdir(model) else [Path(model)]  # noqa: PTH112  (Path.is_dir can raise.)


def open_model(
    source: ModelSource, *, proposal: PathLike | None = None, acceptance: str | None = None
) -> tuple[Model, Fit | None]:
    """The model, and its fit if it has one. A time scale that would need measuring is left as NaN."""
    found: Model | Fit | Potts
    if isinstance(source, Model | Fit):
        found = source
    elif isinstance(source, str | os.PathLike):
        found = load_fit(source) if os.path.isdir(source) else read_any_model(source)  # noqa: PTH112
        if isinstance(found, Potts):
            return _from_potts(found, source, proposal or _DEFAULT_PROPOSAL, acceptance or _DEFAULT_ACCEPTANCE), None
    else:
        raise InputError(f"A model must be a path, a Model or a Fit, not a {type(source).__name__}.")
    model, fit = (found.model, found) if isinstance(found, Fit) else (found, None)
    if proposal is not None or acceptance not in (None, model.network.acceptance):
        model = _with_process(model, proposal, acceptance or model.network.acceptance)
    return model, fit


def with_time_scale(model: Model, threads: int | None) -> Model:
    """The model from `open_model`, ready to simulate."""
    if not math.isnan(model.time_scale):
        return model
    # Importing the simulator takes longer than the whole of `score`.
    from ctmn_phylo.simulation.equilibrium import Equilibrium
    from ctmn_phylo.workflows.models.time_scale import measure_time_scale

    scale = measure_time_scale(Equilibrium(model.network, resolve_threads(threads)))
    proposal = model.provenance["options"]["proposal"] or "its own"
    notify(
        f"The model evolves with {proposal} proposals and {model.network.acceptance} acceptance; "
        "its time was scaled to one substitution per site and unit of branch length."
    )
    return replace(model, time_scale=scale)


def require_protein(model: Model, purpose: str) -> None:
    """Refuse a model whose states are not the amino acids."""
    if model.alphabet != AMINO_ACIDS or np.isinf(model.network.fields).any():
        raise InputError(f"{purpose} needs a model in which every site has all 20 amino acids, {AMINO_ACIDS}.")


def _from_potts(potts: Potts, path: PathLike, proposal: PathLike, acceptance: str) -> Model:
    if potts.had_gap:
        notify(f"{path}: the gap state was left out. Sequences without gaps keep their relative probabilities.")
    matrix = as_rate_matrix(proposal)
    rates = proposal_from(matrix, acceptance)
    network = PairwiseNetwork(potts.fields, potts.contacts, potts.couplings, proposal=rates, acceptance=acceptance)
    positions = np.arange(1, network.n_sites + 1) if potts.positions is None else potts.positions
    options = {"proposal": matrix.name, "acceptance": acceptance}
    provenance = describe_origin("load_model", options, inputs={"model": path}, source_format=potts.format)
    return Model(network, math.nan, positions, focus=potts.focus, provenance=provenance)


def _with_process(model: Model, proposal: PathLike | None, acceptance: str) -> Model:
    """The same equilibrium, reached by other proposals or another acceptance function."""
    old, name, rates = model.network, None, model.network.proposal
    if proposal is not None:
        require_protein(model, "An amino-acid proposal")
        matrix = as_rate_matrix(proposal)
        name, rates = matrix.name, proposal_from(matrix, acceptance)
    network = PairwiseNetwork(
        old.fields, old.contacts, old.couplings, proposal=rates, site_rates=old.site_rates, acceptance=acceptance
    )
    provenance = describe_origin("load_model", {"proposal": name, "acceptance": acceptance}, source=model.provenance)
    return replace(model, network=network, time_scale=math.nan, provenance=provenance)
