"""Predicting contacts from an alignment."""

from typing import Any

from ctmn_phylo.formats.output import check_output
from ctmn_phylo.formats.ranked_pairs import pair_format, write_pairs
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.learning.screen.ranking import screen_pairs
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.workflows.family import load_family


def predict_contacts(
    alignment: Any,
    *,
    output: PathLike | None = None,
    focus: str | None = None,
    format: str | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> RankedPairs:
    """Rank all pairs of sites by how likely they are to touch in the folded protein.

    Parameters
    ----------
    alignment : path, Biopython alignment, or mapping of name to sequence
        All rows are used. Their order does not matter.
    output : path, optional
        Where to write the pairs; ``-`` is standard output, and ``.gz`` compresses.
    focus : str, optional
        The name of the row along which positions are counted. Columns where it has a gap are left out.
    format : {"table", "evcouplings", "rr"}, optional
        The layout of `output`. By default CASP RR for a ``.rr`` file, and otherwise columns i, j and score.
    threads : int, optional
        By default the cores, up to 8. The result does not depend on it.
    progress : callable, optional
        Called with the name of a stage, the steps done and the steps expected.

    Returns
    -------
    RankedPairs
        Best first, with scores from 0 to 1. Pairs get no credit for being close in sequence.

    Raises
    ------
    InputError
        If the alignment cannot be read or is too long to screen, or the output cannot be written.
    """
    threads = resolve_threads(threads)
    if output is not None:
        format = pair_format(output, format)
        check_output(output, inputs=[alignment])
    elif format is not None:
        raise InputError("format sets the layout of the output file. Give output too.")
    ranked = screen_pairs(load_family(alignment, focus=focus).alignment, threads=threads, progress=progress)
    if output is not None:
        write_pairs(ranked, output, format=format, inputs=[alignment])
    return ranked
