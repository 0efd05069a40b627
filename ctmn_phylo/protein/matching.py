"""Lining up a sequence from elsewhere, such as a chain's, with a row of an alignment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ctmn_phylo.protein.alphabet import GAP, N_AMINO_ACIDS, UNKNOWN, decode, encode
from ctmn_phylo.protein.structure import Chain
from ctmn_phylo.runtime.arrays import Ints, States

MIN_IDENTITY = 0.25
MIN_OVERLAP = 1 / 3
_MAX_EXPECTED_BY_CHANCE = 1e-3
# Karlin and Altschul's constants for BLOSUM62 when a gap of length n costs 11 + n.
_LAMBDA, _K = 0.267, 0.041
_LONGEST_FILLER = 30
_SHORTLIST = 24
_CELLS_PER_BLOCK = 2**20


@dataclass(frozen=True, eq=False)
class Match:
    """The best local alignment of two sequences.

    Attributes
    ----------
    pairs : (aligned, 2) array of int
        The index in the first sequence and in the second of each aligned pair of residues.
    identical : int
        How many of those have the same letter.
    score : float
        Under BLOSUM62.
    lengths : (int, int)
    """

    pairs: Ints
    identical: int
    score: float
    lengths: tuple[int, int]

    @property
    def identity(self) -> float:
        return self.identical / max(len(self.pairs), 1)

    def is_same_family(self, comparisons: int = 1) -> bool:
        """Whether the match is long and close enough, and too good to be the best of so many by chance."""
        expected = comparisons * _K * math.prod(self.lengths) * math.exp(-_LAMBDA * self.score)
        # A short peptide cannot be significant, but it can be the same.
        is_clear = expected < _MAX_EXPECTED_BY_CHANCE or self.identical >= 0.9 * max(self.lengths)
        return is_clear and self.identity >= MIN_IDENTITY and len(self.pairs) >= MIN_OVERLAP * min(self.lengths)


@cache
def _aligner() -> Any:
    from Bio.Align import PairwiseAligner, substitution_matrices

    matrix = substitution_matrices.load("BLOSUM62")
    for letter in matrix.alphabet:
        matrix["X", letter] = matrix[letter, "X"] = 0
    return PairwiseAligner(mode="local", substitution_matrix=matrix, open_gap_score=-12, extend_gap_score=-1)


def _with_fillers(sequence: str, missing_after: Ints | None) -> tuple[str, Ints]:
    """The sequence with an X for each residue known to be missing, and the index that each letter had (or -1)."""
    steps = np.ones(len(sequence), np.int64)
    if missing_after is not None:
        steps[1:] += np.minimum(missing_after, _LONGEST_FILLER)
    origins = np.full(steps.sum(), -1)
    origins[steps.cumsum() - 1] = np.arange(len(sequence))
    codes = encode(sequence)[origins]
    return decode(np.where((origins < 0) | (codes >= N_AMINO_ACIDS), UNKNOWN, codes)), origins


def match_sequences(
    first: str, second: str, *, first_missing: Ints | None = None, second_missing: Ints | None = None
) -> Match:
    """Align two sequences without gaps.

    `first_missing` and `second_missing` say how many residues are missing after each letter but the last. They keep
    the residues beside a missing loop on their own side of it.
    """
    first_filled, first_origins = _with_fillers(first, first_missing)
    second_filled, second_origins = _with_fillers(second, second_missing)
    best = next(iter(_aligner().align(first_filled, second_filled)), None) if first and second else None
    if best is None:
        return Match(np.empty((0, 2), np.int64), 0, 0.0, (len(first), len(second)))
    in_first, in_second = best.indices[:, (best.indices >= 0).all(axis=0)]
    pairs = np.column_stack([first_origins[in_first], second_origins[in_second]])
    pairs = pairs[(pairs >= 0).all(axis=1)]
    identical = int((encode(first)[pairs[:, 0]] == encode(second)[pairs[:, 1]]).sum())
    return Match(pairs, identical, float(best.score), (len(first), len(second)))


def match_chain(chain: Chain, sequence: str, missing_after: Ints | None = None) -> Match:
    """`match_sequences` for a chain, whose breaks show where residues are missing."""
    return match_sequences(chain.sequence, sequence, first_missing=chain.missing_after, second_missing=missing_after)


def best_row(codes: States, chains: Sequence[Chain]) -> int:
    """The row of an alignment that has most residues in common with a chain; the first, if several have as many.

    The chain is the one that aligns best with any row. Only rows that share many words of three letters with a chain
    are aligned to it.
    """
    distinct = list({chain.sequence: chain for chain in chains}.values())
    candidates = []
    for chain, shared in zip(distinct, _shared_words(codes, [chain.sequence for chain in distinct]), strict=True):
        rows = sorted({0, *np.argsort(-shared, kind="stable")[:_SHORTLIST].tolist()})
        candidates.append({row: match_chain(chain, decode(codes[row][codes[row] != GAP])) for row in rows})
    matches = max(candidates, key=lambda by_row: max(match.score for match in by_row.values()))
    # The score would favour a row that happens to lack the loops that were cut from the crystal's construct.
    return max(matches, key=lambda row: matches[row].identical)


def _words(codes: States) -> Ints:
    letters = np.minimum(codes, N_AMINO_ACIDS).astype(np.int32)
    return (letters[:-2] << 10) | (letters[1:-1] << 5) | letters[2:]


def _shared_words(codes: States, sequences: Sequence[str]) -> Ints:
    """For each sequence and row, how many of the row's words occur in the sequence."""
    occurs = np.zeros((len(sequences), 1 << 15), bool)
    for table, sequence in zip(occurs, sequences, strict=True):
        table[_words(encode(sequence))] = True
    shared = np.zeros((len(sequences), len(codes)), np.int64)
    step = max(1, _CELLS_PER_BLOCK // codes.shape[1])
    for start in range(0, len(codes), step):
        block = codes[start : start + step]
        is_residue = block != GAP
        # Words that straddle two rows add at most two to a count.
        words, rows = _words(block[is_residue]), np.nonzero(is_residue)[0][:-2]
        for counts, table in zip(shared, occurs, strict=True):
            counts[start : start + step] = np.bincount(rows[table[words]], minlength=len(block))
    return shared
