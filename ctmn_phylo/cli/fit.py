"""The `fit` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ctmn_phylo.cli.display import progress_display
from ctmn_phylo.cli.options import CONTACTS, FAMILY, FitOptions, Output, Seed, Threads, given_arguments
from ctmn_phylo.runtime.messages import logger
from ctmn_phylo.runtime.wording import counted

if TYPE_CHECKING:
    from ctmn_phylo.analysis.fit import Fit


def fit(
    alignment: Path,
    /,
    *,
    output: Output,
    tree: Annotated[Path | None, FAMILY] = None,
    structure: Annotated[Path | None, CONTACTS] = None,
    chain: Annotated[str | None, CONTACTS] = None,
    contacts: Annotated[Path | None, CONTACTS] = None,
    options: FitOptions | None = None,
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
    structure
        A PDB or mmCIF file, which gives contacts and burial. With no structure or contacts, contacts are predicted.
    chain
        The chain of the structure. Default: the best match.
    contacts
        A table or matrix of contacts.
    """
    arguments = given_arguments(locals())
    from ctmn_phylo.workflows.fit import fit

    with progress_display() as progress:
        result = fit(**arguments, progress=progress)
    logger.info("%s\nWrote %s (seed %d).", _describe(result), output, result.model.provenance["seed"])


def _describe(result: "Fit") -> str:
    rows, masked, convergence = result.alignment, result.masked, result.convergence
    contacts = counted(len(result.model.network.contacts), "contact")
    state = "converged" if convergence.converged else "not converged"
    text = f"Fitted {counted(rows.n_rows, 'row')}, {counted(rows.n_sites, 'site')} and {contacts}: "
    text += f"{state} after {convergence.sweeps} sweeps."
    if masked is None:
        return text
    text += f"\nMean log-probability of {masked.residues:,} masked residues: {masked.independent:.3f} without couplings"
    if masked.gain is not None:
        text += f", {masked.coupled:.3f} with them (gain {masked.gain:+.3f} ± {masked.standard_error:.3f})"
    return text + "."
