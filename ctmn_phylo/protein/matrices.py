"""Empirical amino-acid rate matrices, and the proposals that reproduce them."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from ctmn_phylo.network.acceptance import acceptance_probability, check_acceptance_name
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.errors import InputError

MATRIX_NAMES = ("lg", "wag", "jtt", "poisson")


@dataclass(frozen=True, eq=False, repr=False)
class RateMatrix:
    """A reversible process in which a → b has rate ``exchangeabilities[a, b] * frequencies[b]``.

    Attributes
    ----------
    exchangeabilities : (20, 20) array
        Symmetric, with a zero diagonal, in the order of `AMINO_ACIDS`.
    frequencies : (20,) array
        Positive; they sum to 1.
    name : str
    """

    exchangeabilities: Floats
    frequencies: Floats
    name: str = "custom"

    def __repr__(self) -> str:
        return f"RateMatrix({self.name!r})"


def scaled_matrix(exchangeabilities: Floats, frequencies: Floats, name: str) -> RateMatrix:
    """The read-only matrix whose frequencies sum to 1 and which makes one substitution per unit time."""
    frequencies = frequencies / frequencies.sum()
    exchangeabilities = exchangeabilities / (frequencies @ exchangeabilities @ frequencies)
    frequencies.flags.writeable = exchangeabilities.flags.writeable = False
    return RateMatrix(exchangeabilities, frequencies, name)


@cache
def named_matrix(name: str) -> RateMatrix:
    """LG, WAG, JTT or Poisson (all rates equal), scaled to one substitution per unit time."""
    key = name.lower()
    if key not in MATRIX_NAMES:
        raise InputError(f"There is no rate matrix named {name!r}; choose one of {', '.join(MATRIX_NAMES)}.")
    exchangeabilities, frequencies = 1.0 - np.eye(N_AMINO_ACIDS), np.ones(N_AMINO_ACIDS)
    if key != "poisson":
        for acids, value in _published_numbers(key).items():
            first, last = AMINO_ACIDS.index(acids[0]), AMINO_ACIDS.index(acids[-1])
            if first == last:
                frequencies[first] = value
            else:
                exchangeabilities[first, last] = exchangeabilities[last, first] = value
    return scaled_matrix(exchangeabilities, frequencies, key)


def _published_numbers(name: str) -> dict[str, float]:
    lines = files("ctmn_phylo.protein").joinpath("empirical_matrices.tsv").read_text(encoding="ascii").splitlines()
    header, *rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {row[0]: float(row[header.index(name)]) for row in rows}


def proposal_from(matrix: RateMatrix, acceptance: str) -> Floats:
    """The symmetric proposal rates under which fields of ``log(matrix.frequencies)`` give the matrix's process.

    This is the paper's Proposition 3.2, R_ab = s_ab·p_b / f(p_b / p_a), scaled to one substitution per unit time.

    Returns
    -------
    (20, 20) array
    """
    frequencies = matrix.frequencies
    rates = matrix.exchangeabilities * frequencies
    gains = np.log(frequencies) - np.log(frequencies)[:, None]
    proposal = rates / acceptance_probability(check_acceptance_name(acceptance), gains)
    # Averaging with the transpose only removes rounding.
    return (proposal + proposal.T) / (2.0 * frequencies @ rates.sum(axis=1))
