"""Gaps copied from a real alignment onto simulated rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, encode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.names import match_names
from ctmn_phylo.runtime.arrays import Bools, Ints, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.seeds import generator
from ctmn_phylo.runtime.wording import counted, first_few
from ctmn_phylo.workflows.inputs.alignments import parse_alignment


class GapPattern(NamedTuple):
    """Where each tip has gaps: ``is_gap[rows[tip]]``, with tips counted from 0 in the tree's order."""

    is_gap: Bools
    rows: Ints


def own_gaps(alignment: Alignment) -> GapPattern:
    """The pattern for tips that are the alignment's rows, in order."""
    return GapPattern(alignment.codes == GAP, np.arange(alignment.n_rows))


def copied_gaps(gaps: Any, names: Sequence[str], model: Model, seed: int) -> GapPattern:
    """Each tip takes the gaps of the row of its name, or else of a random row; none repeats before all are used."""
    parsed = parse_alignment(gaps)
    alignment, source = parsed.alignment, parsed.source
    is_gap = _model_columns(alignment, model, source) == GAP
    rows = np.array([-1 if row is None else row for row in match_names(names, alignment, parsed.titles)])
    strangers = np.flatnonzero(rows < 0)
    if len(strangers):
        rows[strangers] = np.resize(generator(seed, "gaps").permutation(alignment.n_rows), len(strangers))
        examples = first_few([names[tip] for tip in strangers.tolist()])
        notify(f"Gaps come from random rows of {source} for {counted(len(strangers), 'name')} it lacks: {examples}.")
    return GapPattern(is_gap, rows)


def _model_columns(alignment: Alignment, model: Model, source: str) -> States:
    """The alignment's codes, less the columns that a fit along the model's focus leaves out."""
    n_sites = model.network.n_sites
    if alignment.n_sites == n_sites:
        return alignment.codes
    if model.focus is not None:
        for row in alignment.codes[(alignment.codes != GAP).sum(axis=1) == n_sites]:
            if np.array_equal(row[row != GAP], encode(model.focus)):
                return alignment.codes[:, row != GAP]
    raise InputError(
        f"gaps: {source} has {alignment.n_sites:,} columns, but the model has {n_sites:,} sites. Give an alignment "
        "with a column for each site, or one that holds the model's focus sequence."
    )
