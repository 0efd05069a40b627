"""The `ancestors` command."""

from pathlib import Path
from typing import Literal

from ctmn_phylo.cli.display import progress_display, report_written
from ctmn_phylo.cli.options import Output, Seed, Threads
from ctmn_phylo.runtime.wording import counted


def ancestors(
    fit: Path,
    /,
    *,
    output: Output,
    posteriors: Path | None = None,
    samples: int = 0,
    sweeps: int = 50,
    tree_output: Path | None = None,
    format: Literal["fasta", "phylip", "nexus", "stockholm"] | None = None,
    seed: Seed = None,
    threads: Threads = None,
) -> None:
    """Reconstruct ancestral sequences under a fitted model.

    Parameters
    ----------
    fit
        A fit folder.
    output
        The most probable sequence of each inner node; - for standard output, .gz to compress.
    posteriors
        Write a table of each amino acid's probability, by node and position.
    samples
        Also draw this many joint samples of all ancestors, into NAME_1.fasta, NAME_2.fasta, ...
    sweeps
        Sweeps of the sampler to average; more give smoother posteriors.
    tree_output
        Write the tree that names the nodes here. Default: NAME.tree.nwk.
    format
        Default: from the output's extension, else fasta.
    """
    options = dict(locals())
    from ctmn_phylo.workflows.ancestors import ancestors

    with progress_display() as progress:
        result = ancestors(**options, progress=progress)
    report_written(f"{counted(len(result.names), 'ancestor')} (seed {result.seed})", output)
