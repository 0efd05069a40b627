"""Scoring mutants of the focus under a model."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.scores import score_mutants, score_single_mutants
from ctmn_phylo.formats.mutants import Mutants, mutants_from, read_mutants
from ctmn_phylo.formats.output import check_output
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, GAP, N_AMINO_ACIDS, decode, encode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, first_few, quoted
from ctmn_phylo.workflows.models.focus import Focus, fittest_completion, given_focus, stand_in_focus
from ctmn_phylo.workflows.models.loading import ModelSource, model_files, open_model, require_protein

_OWN_COLUMNS = ("mutant", "score", "delta_fitness")
_DECIMALS = 6
_MAX_OFFSET = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """The result of `score`. ``pandas.DataFrame(scores.columns)`` makes a data frame of it.

    Attributes
    ----------
    mutant : list of str
    score : (mutants,) array
        Higher is better tolerated. NaN for a mutant that the model cannot score.
    delta_fitness : (mutants,) array
        The mutant's log-fitness minus that of the focus, in nats.
    other_columns : dict of str to list of str
        The rest of the table of mutants, as text.
    """

    mutant: list[str]
    score: Floats
    delta_fitness: Floats
    other_columns: dict[str, list[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Scores({counted(len(self), 'mutant')}; columns {', '.join(self.columns)})"

    def __len__(self) -> int:
        return len(self.mutant)

    @property
    def columns(self) -> dict[str, Any]:
        """Every column by its name, in the order of the written table."""
        return {name: getattr(self, name) for name in _OWN_COLUMNS} | self.other_columns


@dataclass(frozen=True, eq=False)
class _Reference:
    """The sequence that mutants are changes of. `sites` maps the position of each known residue to its site."""

    title: str
    states: States
    sites: dict[int, int]

    def letter(self, position: int) -> str:
        return AMINO_ACIDS[self.states[self.sites[position]]]


def score(
    model: ModelSource,
    mutations: PathLike | Iterable[str] | None = None,
    *,
    output: PathLike | None = None,
    focus: PathLike | None = None,
    offset: int = 0,
) -> Scores:
    """Score mutants of the focus sequence.

    Parameters
    ----------
    model : path, Model or Fit
        A fit folder, or a model file of ours, plmc, CCMpred or adabmDCA.
    mutations : path or list of str, optional
        Mutants such as ``K50R``, ``A7G:K50R`` or ``A7G,K50R``; in a table, the column ``mutant``. By default every
        single mutant. Stops, deletions and positions that the model lacks get no score, with a notice.
    output : path, optional
        A table to write, separated by commas unless its name ends in ``.tsv``.
    focus : str or path, optional
        The sequence to mutate: the name of a fitted row, a FASTA file, or its letters. By default the model's focus;
        if there is none, the consensus of a fit's rows, or else a sequence at a peak of the model's fitness.
    offset : int
        Added to each position in `mutations`, for a list that is numbered from another start.

    Returns
    -------
    Scores

    Raises
    ------
    InputError
        If a mutant's wild-type letter is not that of the focus. The message shows the numbering in use.
    """
    inputs = [*model_files(model), mutations, focus]
    if output is not None:
        check_output(output, inputs=inputs)
    if checked_count("offset", offset, -_MAX_OFFSET, _MAX_OFFSET) and mutations is None:
        raise InputError("An offset shifts the positions of listed mutants; give --mutations, or leave it out.")
    opened, fit = open_model(model)
    require_protein(opened, "Scoring")
    reference = _reference(opened, fit, focus)
    if mutations is None:
        scores = _score_singles(opened, reference)
    else:
        listed = read_mutants(mutations) if isinstance(mutations, str | os.PathLike) else mutants_from(mutations)
        scores = _score_listed(opened, reference, listed, offset)
    if output is not None:
        # Adding 0 turns -0.0 into 0.0.
        numbers = ((column.round(_DECIMALS) + 0.0).tolist() for column in (scores.score, scores.delta_fitness))
        rows = zip(scores.mutant, *numbers, *scores.other_columns.values(), strict=True)
        write_table(output, list(scores.columns), rows, inputs=inputs, delimiter=",")
    return scores


def _reference(model: Model, fit: Fit | None, focus: PathLike | None) -> _Reference:
    if focus is not None or model.focus is not None:
        title = "the focus"
        chosen = Focus(encode(model.focus or ""), model.positions) if focus is None else given_focus(focus, model, fit)
        states = fittest_completion(model.network, chosen.codes)
        if unknown := int((chosen.codes >= N_AMINO_ACIDS).sum()):
            notify(f"The focus has no known residue at {counted(unknown, 'site')}; the fittest one stands in there.")
    else:
        title, states = stand_in_focus(model, fit)
        chosen = Focus(states, model.positions)
        notify(f"The model has no focus, so mutants are of {title}, {decode(states)}. Choose a sequence with --focus.")
    numbered = np.flatnonzero(chosen.codes != GAP) if len(chosen.positions) < len(states) else range(len(states))
    sites = zip(chosen.positions.tolist(), map(int, numbered), strict=True)
    known_sites = {position: site for position, site in sites if chosen.codes[site] < N_AMINO_ACIDS}
    if not known_sites:
        raise InputError("The focus has no known residue. Choose another with --focus.")
    return _Reference(title, states, known_sites)


def _score_singles(model: Model, reference: _Reference) -> Scores:
    scores, changes = score_single_mutants(model, reference.states)
    sites = list(reference.sites.values())
    is_change = np.arange(N_AMINO_ACIDS) != reference.states[sites, None]
    wild_types = [(reference.letter(position), position) for position in reference.sites]
    names = [f"{old}{position}{new}" for old, position in wild_types for new in AMINO_ACIDS if new != old]
    return Scores(names, scores[sites][is_change], changes[sites][is_change])


def _score_listed(model: Model, reference: _Reference, listed: Mutants, offset: int) -> Scores:
    _check_wild_types(reference, listed, offset)
    scorable, outside, foreign = {}, [], []
    for row, substitutions in enumerate(listed.substitutions):
        if any(letter not in AMINO_ACIDS for old, _, new in substitutions for letter in (old, new)):
            foreign.append(listed.names[row])
        elif any(position + offset not in reference.sites for _, position, _ in substitutions):
            outside.append(listed.names[row])
        else:
            changes = ((position + offset, new) for old, position, new in substitutions if new != old)
            scorable[row] = [(reference.sites[position], AMINO_ACIDS.index(new)) for position, new in changes]
    if outside and not any(scorable.values()):
        raise InputError(
            f"The model lacks the positions of {first_few(outside)}. {_numbering(reference, listed, offset)}"
        )
    span = f"it has {len(reference.sites)} from {min(reference.sites)} to {max(reference.sites)}"
    reasons = (f"at positions that the model lacks ({span})", "with a stop, a deletion or an unknown residue")
    for names, reason in zip((outside, foreign), reasons, strict=True):
        if names:
            notify(f"No score for {counted(len(names), 'mutant')} {reason}: {first_few(names)}.")
    columns = np.full((2, len(listed.names)), np.nan)
    if scorable:
        columns[:, list(scorable)] = score_mutants(model, list(scorable.values()), reference.states)
    return Scores(listed.names, columns[0], columns[1], _kept_columns(listed))


def _check_wild_types(reference: _Reference, listed: Mutants, offset: int) -> None:
    for name, place, substitutions in zip(listed.names, listed.places, listed.substitutions, strict=True):
        for old, position, _ in substitutions:
            if position + offset in reference.sites and old != (actual := reference.letter(position + offset)):
                raise InputError(
                    f"{place}: {quoted(name)} has {old} at position {position + offset}, where {reference.title} has "
                    f"{actual}. {_numbering(reference, listed, offset)}"
                )


def _numbering(reference: _Reference, listed: Mutants, offset: int) -> str:
    """The numbering in use, and the remedy."""
    residues = [f"{reference.letter(position)}{position}" for position in reference.sites]
    shown = " ".join(residues if len(residues) <= 8 else [*residues[:5], "...", *residues[-2:]])
    shift = _fitting_offset(reference, listed)
    if shift is None or shift == offset:
        return f"The numbering in use is {shown}. Correct the list, shift it with --offset, or set --focus."
    return f"The numbering in use is {shown}. The wild-type letters match with --offset {shift}."


def _fitting_offset(reference: _Reference, listed: Mutants) -> int | None:
    """The one shift, if any, under which most listed positions are in the model and all their letters agree."""
    claims = {position: old for mutant in listed.substitutions for old, position, _ in mutant if old in AMINO_ACIDS}
    if len(claims) < 3:
        return None
    claimed_at: dict[str, list[int]] = {}
    for position, old in claims.items():
        claimed_at.setdefault(old, []).append(position)
    votes = [own - np.array(claimed_at.get(reference.letter(own), []), np.int64) for own in reference.sites]
    shifts, counts = np.unique(np.concatenate(votes), return_counts=True)
    best = shifts[counts == counts.max(initial=0)].tolist()
    if len(best) != 1 or 2 * counts.max() <= min(len(claims), len(reference.sites)):
        return None
    covered = sum(position + best[0] in reference.sites for position in claims)
    return best[0] if covered == counts.max() else None


def _kept_columns(listed: Mutants) -> dict[str, list[str]]:
    kept: dict[str, list[str]] = {}
    for title, cells in listed.other_columns:
        name = title
        while name.lower() in _OWN_COLUMNS or name in kept:
            name = f"input_{name}"
        if name != title:
            notify(f"The column {quoted(title)} of the mutants is kept as {quoted(name)}.")
        kept[name] = cells
    return kept
