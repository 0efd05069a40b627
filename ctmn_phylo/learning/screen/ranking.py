"""The contact screen: rank all pairs of sites, and choose contacts for a fit."""

import numpy as np

from ctmn_phylo.learning.screen.contact_score import contact_log_odds, score_from
from ctmn_phylo.learning.screen.pair_evidence import measure_pairs, memory_to_measure
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.messages import Progress, no_progress, notify
from ctmn_phylo.runtime.wording import counted

MAX_SITES = 3000
CONTACTS_PER_SITE = 3.0

_REMEDY = "Screen one domain at a time; to fit, give --structure, --contacts or --independent."


def screen_pairs(alignment: Alignment, *, threads: int = 1, progress: Progress = no_progress) -> RankedPairs:
    """Rank every pair of sites by a score from 0 to 1, using all rows.

    Raises
    ------
    InputError
        If the alignment has more than `MAX_SITES` sites, or the screen would not fit in memory.
    """
    _check_size(alignment, threads)
    n_sites, focus = alignment.n_sites, alignment.focus_sequence
    pairs = np.column_stack(np.triu_indices(n_sites, 1))
    if not len(pairs):
        return RankedPairs(pairs, np.empty(0), alignment.positions, focus)
    evidence = measure_pairs(alignment.codes, threads=threads, progress=progress)
    if not evidence.strength.any():
        notify("No two sites vary together, so pairs are ranked by hydropathy and conservation alone. Add sequences.")
    elif evidence.effective_rows < n_sites:
        rows = counted(round(evidence.effective_rows), "effective sequence")
        notify(f"With {rows} for {n_sites:,} sites, expect many of the predicted contacts to be wrong.")
    log_odds = contact_log_odds(evidence)[pairs[:, 0], pairs[:, 1]]
    order = np.argsort(-log_odds, kind="stable")
    return RankedPairs(pairs[order], score_from(log_odds[order]), alignment.positions, focus)


def choose_contacts(ranked: RankedPairs) -> Ints:
    """The best `CONTACTS_PER_SITE` × sites pairs, at any separation, as (contacts, 2) sites in rising order."""
    best = ranked.pairs[: round(CONTACTS_PER_SITE * len(ranked.positions))]
    return best[np.lexsort(best.T[::-1])]


def _check_size(alignment: Alignment, threads: int) -> None:
    size = memory_to_measure(alignment.n_rows, alignment.n_sites, threads)
    job = f"Screening all pairs of {alignment.n_sites:,} sites in {counted(alignment.n_rows, 'row')}"
    if alignment.n_sites > MAX_SITES:
        raise InputError(
            f"{job} needs about {size / 1e9:.3g} GB of memory; the limit is {MAX_SITES:,} sites. {_REMEDY}"
        )
    require_memory(size, job, _REMEDY)
