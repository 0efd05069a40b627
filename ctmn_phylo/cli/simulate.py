"""The `simulate` command."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Group, Parameter

from ctmn_phylo.cli.display import progress_display
from ctmn_phylo.cli.options import Output, Seed, Threads
from ctmn_phylo.runtime.messages import logger
from ctmn_phylo.runtime.wording import counted

_TREE, _PROCESS, _REPLICATES, _UNFITTED, _FILES = (
    Parameter(group=Group.create_ordered(title))
    for title in ("Tree", "Root, rates and gaps", "Replicates", "Without a fit", "More output")
)
_STREAM = Parameter(allow_leading_hyphen=True)
_FILES_NAMED = 4


def simulate(
    model: str,
    /,
    *,
    output: Output,
    tree: Annotated[Path | None, _TREE] = None,
    tips: Annotated[int | None, _TREE] = None,
    imitate: Annotated[bool, _TREE] = False,
    draws: Annotated[int | None, _TREE] = None,
    shape: Annotated[Literal["yule", "coalescent", "star", "balanced"] | None, _TREE] = None,
    mean_branch: Annotated[float | None, _TREE] = None,
    scale: Annotated[float, _TREE] = 1.0,
    root: Annotated[str | None, _PROCESS] = None,
    frozen: Annotated[str | None, _PROCESS] = None,
    selection: Annotated[float, _PROCESS] = 1.0,
    gamma: Annotated[float | None, _PROCESS] = None,
    gamma_categories: Annotated[int | None, _PROCESS] = None,
    invariant: Annotated[float, _PROCESS] = 0.0,
    gaps: Annotated[Path | None, _PROCESS] = None,
    replicates: Annotated[int, _REPLICATES] = 1,
    first_replicate: Annotated[int, _REPLICATES] = 1,
    shared_root: Annotated[bool, _REPLICATES] = False,
    sites: Annotated[int | None, _UNFITTED] = None,
    structure: Annotated[Path | None, _UNFITTED] = None,
    chain: Annotated[str | None, _UNFITTED] = None,
    coupling: Annotated[float | None, _UNFITTED] = None,
    ancestors: Annotated[bool, _FILES] = False,
    history: Annotated[Path | None, _FILES, _STREAM] = None,
    tree_output: Annotated[Path | None, _FILES, _STREAM] = None,
    format: Annotated[Literal["fasta", "phylip", "nexus", "stockholm"] | None, _FILES] = None,
    seed: Seed = None,
    threads: Threads = None,
) -> None:
    """Simulate alignments down a tree.

    Parameters
    ----------
    model
        A fit folder, a model file, or one of lg, wag, jtt, poisson and random.
    output
        The alignment; - for standard output, .gz to compress. Replicates go to NAME_1.fasta, NAME_2.fasta, ...
    tree
        A Newick or NEXUS tree, in substitutions per site. Default: the fit's tree, or else 100 random tips.
    tips
        Use a random tree with this many tips.
    imitate
        Use the fit's tree, its inferred root, and the family's names and gaps.
    draws
        Use no tree: draw this many independent sequences from equilibrium.
    shape
        Of the random tree. Default: yule.
    mean_branch
        Mean branch length of the random tree. Default: 0.1.
    scale
        Multiply every branch length.
    root
        equilibrium (the default), inferred (the default with --imitate), focus, a FASTA file, or a sequence.
    frozen
        Positions that keep the root's residue, such as 5,12,40-48.
    selection
        Multiply the log-fitness; branch lengths keep their meaning.
    gamma
        Shape of gamma-distributed site rates.
    gamma_categories
        Make the gamma discrete: 4 gives +G4.
    invariant
        Chance that a site never changes (+I).
    gaps
        An alignment whose gaps the tips take: by name, or else from random rows.
    replicates
        Number of alignments.
    first_replicate
        Number of the first; with the same seed, redraws any replicate alone.
    shared_root
        Draw one root for all replicates.
    sites
        Number of sites, for lg, wag, jtt, poisson, a PAML matrix (.dat, .paml) or random.
    structure
        For random: a PDB or mmCIF file, which gives the sites and the contacts.
    chain
        The chain of the structure.
    coupling
        For random: the standard deviation of the couplings. Default: 0.35.
    ancestors
        Add a row for each ancestor, named as in the tree that is written.
    history
        Write a table of all substitutions.
    tree_output
        Write the tree here. Default: NAME.tree.nwk, for a random tree, --ancestors or --history.
    format
        Default: from the output's extension, else fasta.
    """
    options = dict(locals())
    from ctmn_phylo.workflows.simulate import simulate

    with progress_display() as progress:
        result = simulate(**options, progress=progress)
    files = list(map(str, result.files))
    if len(files) > _FILES_NAMED:
        files = [f"{files[0]} and {counted(len(files) - 1, 'more file')}"]
    logger.info("Wrote %s (seed %d).", ", ".join(files) or "the alignment", result.seed)
