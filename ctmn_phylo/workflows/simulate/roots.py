"""The root sequence, and the sites that keep it."""

import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.protein.alphabet import ALLOWED, AMINO_ACIDS, LETTERS, decode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Bools, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, quoted
from ctmn_phylo.workflows.inputs.alignments import as_alignment

ROOT_NAMES = ("equilibrium", "inferred", "focus")

_RANGE = re.compile(r"(-?[0-9]{1,15})(?:[-\N{EN DASH}:](-?[0-9]{1,15}))?")


def choose_root(root: Any, model: Model, fit: Fit | None) -> States | None:
    """The states at the root; None if they are to be drawn from equilibrium."""
    name = root if isinstance(root, str) else None
    if root is None or name == "equilibrium":
        return None
    if name == "inferred":
        if fit is None:
            raise InputError("Only a fit has an inferred root; give the fit folder as the model, or another root.")
        return fit.root
    if name == "focus":
        if model.focus is None:
            raise InputError("This model has no focus sequence; fit with a focus, or give the root as a FASTA file.")
        return _states_of(model.focus, model, "The focus")
    if isinstance(root, os.PathLike) or (name is not None and os.path.exists(name)):  # noqa: PTH110
        return _states_of(_first_row(root), model, f"The root in {root}")
    letters = str(getattr(root, "seq", root))
    if len(letters.replace("-", "")) != model.network.n_sites and len(letters) != model.network.n_sites:
        raise InputError(
            f"The root {quoted(letters)} is not one of {', '.join(ROOT_NAMES)}, nor a file, nor a sequence of "
            f"{model.network.n_sites} letters."
        )
    return _states_of(letters, model, "The root")


def _first_row(path: Any) -> str:
    alignment = as_alignment(path)
    if alignment.n_rows > 1:
        notify(f"{path} has {alignment.n_rows:,} rows; the first, {quoted(alignment.names[0])}, is the root.")
    return decode(alignment.codes[0])


def _states_of(letters: str, model: Model, source: str) -> States:
    n_sites, alphabet = model.network.n_sites, model.alphabet
    if len(letters) != n_sites:
        letters = letters.replace("-", "")
    if len(letters) != n_sites:
        raise InputError(f"{source} has {len(letters):,} residues, but the model has {n_sites:,} sites.")
    meanings = dict(zip(alphabet, np.eye(len(alphabet), dtype=bool), strict=True))
    if alphabet == AMINO_ACIDS:
        meanings = dict(zip(LETTERS, ALLOWED, strict=True))
    meanings = {letter.lower(): states for letter, states in meanings.items()} | meanings
    for position, letter in zip(model.positions, letters, strict=True):
        if letter not in meanings:
            raise InputError(f"{source} has {letter!r} at position {position}; use the letters {alphabet}.")
    allowed = np.array([meanings[letter] for letter in letters])
    if unsettled := int((allowed.sum(axis=1) > 1).sum()):
        notify(
            f"{source} has a gap or an ambiguous letter at {counted(unsettled, 'site')}; the fittest residue is used."
        )
    states = np.where(allowed, np.maximum(model.network.fields, -1e300), -np.inf).argmax(axis=1)
    local = np.maximum(model.network.local_fields(states), -1e300)
    return np.where(allowed, local, -np.inf).argmax(axis=1).astype(np.uint8)


def frozen_sites(frozen: str | Iterable[int] | None, model: Model) -> Bools:
    """Which sites are among some positions, given as numbers or as text such as ``5,12,40-48``."""
    positions = model.positions
    mask = np.zeros(len(positions), bool)
    if frozen is None:
        return mask
    text = ",".join(map(str, frozen)) if isinstance(frozen, Iterable) and not isinstance(frozen, str) else str(frozen)
    for word in re.findall(r"[^\s,;]+", text):
        match = _RANGE.fullmatch(word)
        if match is None or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"frozen has {quoted(word)}; give positions and rising ranges, such as 5,12,40-48.")
        first, last = int(match[1]), int(match[2] or match[1])
        chosen = (positions >= first) & (positions <= last)
        if first < positions[0] or last > positions[-1] or not chosen.any():
            raise InputError(
                f"frozen has {word}, which the model lacks; its positions run from {positions[0]} to {positions[-1]}."
            )
        mask |= chosen
    return mask
