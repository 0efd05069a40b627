"""Clustal, as Clustal, MUSCLE, MAFFT, T-Coffee and others write it."""

import re

from ctmn_phylo.formats.alignments.records import Records, join_blocks, split_named_line

SIGNATURE = re.compile(
    r"\s*(?:CLUSTAL(?![A-Z]{2})|(?:MUSCLE|PROBCONS|MSAPROBS|Kalign|Biopython)\b.*alignment).*", re.IGNORECASE
)

_RESIDUE_COUNT = re.compile(r"\s\d+$")


def parse_clustal(text: str, source: str) -> Records:
    """The rows of a text that matches `SIGNATURE`."""
    lines = text.split("\n")
    title = next(k for k, line in enumerate(lines) if line.strip())
    # The line that marks conserved columns counts as a blank one.
    names, rows = join_blocks(
        split_named_line(_RESIDUE_COUNT.sub("", line.strip()), number, source) if line.strip().strip("*:. \t") else None
        for number, line in enumerate(lines[title + 1 :], title + 2)
    )
    return Records(source, names, names, rows)
