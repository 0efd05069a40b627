"""Amino-acid rate matrices in PAML's format: a lower triangle of exchangeabilities, then the frequencies."""

import math
from pathlib import Path

import numpy as np

from ctmn_phylo.formats.text import PathLike, read_text
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS
from ctmn_phylo.protein.matrices import RateMatrix, scaled_matrix
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

PAML_ORDER = "ARNDCQEGHILKMFPSTWYV"
_N_PAIRS = N_AMINO_ACIDS * (N_AMINO_ACIDS - 1) // 2
_LAYOUT = f"A PAML matrix is {_N_PAIRS} exchangeabilities (the lower triangle), then {N_AMINO_ACIDS} frequencies."
_SMALLEST_FREQUENCY = 1e-12


def read_paml(path: PathLike) -> RateMatrix:
    """The matrix in a PAML file, scaled to one substitution per unit time. Notes after the numbers are ignored."""
    numbers = np.array(_leading_numbers(read_text(path), path))
    rates, frequencies = numbers[:_N_PAIRS], numbers[_N_PAIRS:]
    total = sum(frequencies.tolist())
    if abs(total - 1.0) > 0.02:
        raise InputError(f"{path}: the frequencies sum to {total:.4g}, not 1. {_LAYOUT}")
    if frequencies.min() < _SMALLEST_FREQUENCY:
        raise InputError(f"{path}: the frequency of {PAML_ORDER[frequencies.argmin()]} is 0; make it positive.")
    if not rates.any():
        raise InputError(f"{path}: every exchangeability is 0, so nothing could change. {_LAYOUT}")
    if abs(total - 1.0) > 1e-4:
        notify(f"{path}: the frequencies sum to {total:.4f}; they were scaled to 1.")
    lower = np.zeros((N_AMINO_ACIDS, N_AMINO_ACIDS))
    lower[np.tril_indices(N_AMINO_ACIDS, -1)] = rates / rates.max()
    order = [PAML_ORDER.index(acid) for acid in AMINO_ACIDS]
    return scaled_matrix((lower + lower.T)[np.ix_(order, order)], frequencies[order], Path(path).name)


def _leading_numbers(text: str, path: PathLike) -> list[float]:
    numbers: list[float] = []
    for line_number, line in enumerate(text.splitlines(), 1):
        for word in line.partition("#")[0].split():
            try:
                numbers.append(float(word))
            except ValueError:
                found = f"found {word[:20]!r} after {len(numbers)} numbers"
                raise InputError(f"{path}, line {line_number}: {found}. {_LAYOUT}") from None
            if not 0 <= numbers[-1] < math.inf:
                raise InputError(f"{path}, line {line_number}: {word[:20]} is negative or not finite. {_LAYOUT}")
            if len(numbers) == _N_PAIRS + N_AMINO_ACIDS:
                return numbers
    raise InputError(f"{path} ends after {len(numbers)} numbers. {_LAYOUT}")
