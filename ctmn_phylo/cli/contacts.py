"""The `contacts` command."""

from pathlib import Path
from typing import Literal

from ctmn_phylo.cli.display import progress_display, report_written
from ctmn_phylo.cli.options import Output, Threads
from ctmn_phylo.runtime.wording import counted


def contacts(
    alignment: Path,
    /,
    *,
    output: Output,
    focus: str | None = None,
    format: Literal["table", "evcouplings", "rr"] | None = None,
    threads: Threads = None,
) -> None:
    """Rank all pairs of sites by how likely they are to be in contact.

    Parameters
    ----------
    alignment
        A protein alignment in any common format.
    output
        The pairs, best first; - for standard output, .gz to compress.
    focus
        The row along which positions are counted. Default: the first of an A2M or A3M file, or else the columns.
    format
        Default: rr (CASP) for a .rr file, or else a table of i, j and score.
    """
    from ctmn_phylo.workflows.contacts import predict_contacts

    with progress_display() as progress:
        ranked = predict_contacts(
            alignment, output=output, focus=focus, format=format, threads=threads, progress=progress
        )
    report_written(counted(len(ranked.pairs), "pair"), output)
