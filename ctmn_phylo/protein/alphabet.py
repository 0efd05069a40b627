"""Amino acids and the other letters of an alignment, as one-byte codes."""

import numpy as np

from ctmn_phylo.runtime.arrays import Bools, States

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
N_AMINO_ACIDS = len(AMINO_ACIDS)
LETTERS = AMINO_ACIDS + "-XBZJ"
"""The letter of each code. Codes below `N_AMINO_ACIDS` are the states of a protein model."""
GAP = LETTERS.index("-")
UNKNOWN = LETTERS.index("X")
INVALID = 255

_AMBIGUITY_SETS = {"-": AMINO_ACIDS, "X": AMINO_ACIDS, "B": "DN", "Z": "EQ", "J": "IL"}
_SYNONYMS = {".": "-", "?": "X", "U": "X", "O": "X"}

ALLOWED: Bools = np.array([[acid in _AMBIGUITY_SETS.get(letter, letter) for acid in AMINO_ACIDS] for letter in LETTERS])
"""The amino acids that each code stands for, of shape (codes, 20)."""


def _code_table() -> bytes:
    table = bytearray([INVALID] * 256)
    for letter in (*LETTERS, *_SYNONYMS):
        table[ord(letter)] = table[ord(letter.lower())] = LETTERS.index(_SYNONYMS.get(letter, letter))
    return bytes(table)


_CODES = _code_table()
_LETTER_BYTES = LETTERS.encode().ljust(256, b"?")


def encode(sequence: str) -> States:
    """The code of each letter, in either case; `INVALID` for a character that is no residue or gap."""
    # The usual stand-in for a foreign character, "?", would pass as an unknown residue.
    ascii_only = sequence if sequence.isascii() else "".join(c if c.isascii() else "\0" for c in sequence)
    return np.frombuffer(bytearray(ascii_only.encode().translate(_CODES)), np.uint8)


def decode(codes: np.ndarray) -> str:
    """The letters of a row of codes."""
    return np.asarray(codes, np.uint8).tobytes().translate(_LETTER_BYTES).decode()
