"""From the user's `proposal` option to a rate matrix."""

import os
from pathlib import Path

from ctmn_phylo.formats.paml import read_paml
from ctmn_phylo.protein.matrices import MATRIX_NAMES, RateMatrix, named_matrix
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import naming_files_alone


def is_matrix_file(proposal: object) -> bool:
    """Whether `proposal` stands for a file. A built-in name wins over a file called the same; write ``./lg``."""
    return isinstance(proposal, os.PathLike) or (isinstance(proposal, str) and proposal.lower() not in MATRIX_NAMES)


def as_rate_matrix(proposal: str | os.PathLike | RateMatrix) -> RateMatrix:
    """The matrix named "lg", "wag", "jtt" or "poisson" (in either case), or the one in a PAML file."""
    if isinstance(proposal, RateMatrix):
        return proposal
    if isinstance(proposal, str) and not is_matrix_file(proposal):
        return named_matrix(proposal)
    if not is_matrix_file(proposal) or not Path(proposal).exists():
        choices = ", ".join(MATRIX_NAMES)
        raise InputError(f"The proposal {str(proposal)[:200]!r} is neither one of {choices} nor a PAML matrix file.")
    with naming_files_alone(proposal):
        return read_paml(proposal)
