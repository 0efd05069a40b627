"""The `fit` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

from ctmn_phylo.cli.display import progress_display
from ctmn_phylo.cli.options import Output, Seed, Threads
from ctmn_phylo.runtime.messages import logger

if TYPE_CHECKING:
    from ctmn_phylo.analysis.fit import Fit

_FAMILY, _CONTACTS, _MODEL = (
    Parameter(group=Group.create_ordered(title)) for title in ("Family", "Contacts", "Model and fitting")
)


def fit(
    alignment: Path,
    /,
    *,
    output: Output,
    tree: Annotated[Path | None, _FAMILY] = None,
    focus: Annotated[str | None, _FAMILY] = None,
    keep_common: Annotated[bool, _FAMILY] = False,
    max_rows: Annotated[int | None, _FAMILY] = None,
    structure: Annotated[Path | None, _CONTACTS] = None,
    chain: Annotated[str | None, _CONTACTS] = None,
    contacts: Annotated[Path | None, _CONTACTS] = None,
    independent: Annotated[bool, _CONTACTS] = False,
    screen: Annotated[bool, _CONTACTS] = False,
    proposal: Annotated[str, _MODEL] = "lg",
    acceptance: Annotated[Literal["logistic", "metropolis"], _MODEL] = "logistic",
    learn_proposal: Annotated[bool, _MODEL] = False,
    pool: Annotated[Path | None, _MODEL] = None,
    coupling_penalty: Annotated[float | None, _MODEL] = None,
    equilibrium_weight: Annotated[float | None, _MODEL] = None,
    masked_share: Annotated[float | None, _MODEL] = None,
    max_sweeps: Annotated[int | None, _MODEL] = None,
    report: Annotated[bool, Parameter(negative="--no-report")] = True,
    seed: Seed = None,
    threads: Threads = None,
) -> None:
    """Fit a coevolution model to an alignment, on its tree.

    Parameters
    ----------
    alignment
        A protein alignment, in any common format.
    output
        The folder for the model, the tree, the contacts and the report.
    tree
        A Newick or NEXUS tree of the rows. Default: build one.
    focus
        The row along which sites are numbered. Default: an A2M's or A3M's first, or the structure's best match.
    keep_common
        Drop rows and tips that have no partner, instead of refusing them.
    max_rows
        Fit a deeper alignment on a diverse subset of this size. Default: 2000.
    structure
        A PDB or mmCIF file, which gives contacts and burial. With no structure or contacts, contacts are predicted.
    chain
        The chain of the structure. Default: the best match.
    contacts
        A table or matrix of contacts.
    independent
        Fit no couplings.
    screen
        Predict contacts even though they are known, for the report to compare.
    proposal
        lg, wag, jtt, poisson, or a matrix in PAML's format.
    acceptance
        How a change in fitness decides a proposal's fate.
    learn_proposal
        Learn every entry of the proposal matrix.
    pool
        A batch's pool file, as the start and prior.
    coupling_penalty
        Higher gives weaker couplings. Default: 4.
    equilibrium_weight
        Share of each effective sequence that also counts as a draw from equilibrium. Default: 0.04.
    masked_share
        Share of residues hidden at first to check the fit; 0 for no check. Default: 0.05.
    max_sweeps
        The most sweeps to spend on converging. Default: 100.
    report
        Write report.html.
    """
    options = {name: value for name, value in locals().items() if value is not None}
    from ctmn_phylo.workflows.fit import fit

    with progress_display() as progress:
        result = fit(**options, progress=progress)
    logger.info("%s\nWrote %s (seed %d).", _describe(result), output, result.model.provenance["seed"])


def _describe(result: "Fit") -> str:
    rows, masked, convergence = result.alignment, result.masked, result.convergence
    sizes = f"{rows.n_rows:,} rows, {rows.n_sites:,} sites and {len(result.model.network.contacts):,} contacts"
    text = f"Fitted {sizes}: {'converged' if convergence.converged else 'not converged'} after {convergence.sweeps} sweeps."
    if masked is not None:
        text += (
            f"\nMean log-probability of {masked.residues:,} masked residues: {masked.independent:.3f} without couplings"
        )
        if masked.gain is not None:
            text += f", {masked.coupled:.3f} with them (gain {masked.gain:+.3f} ± {masked.standard_error:.3f})"
        text += "."
    return text
