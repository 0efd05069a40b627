"""How closely an alignment simulated from a fit resembles the family itself."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.protein.alphabet import GAP, LETTERS, N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, Ints, States
from ctmn_phylo.runtime.seeds import generator
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.simulation.replicates import TreeReplicates
from ctmn_phylo.simulation.site_rates import RateVariation

MIN_SEPARATION = 3
ROW_PAIRS = 4000

_CODES = len(LETTERS)
_BLOCK = 64  # Sites, pairs of sites or pairs of rows at a time, so that temporary arrays stay small.


class AlignmentStatistics(NamedTuple):
    """What is compared between two alignments. Gaps and ambiguous letters count in none of it."""

    frequencies: Floats
    """Of shape (sites, 20)."""
    correlations: Floats
    """f_ij(a, b) − f_i(a)·f_j(b), among the rows with a residue at both sites; of shape (pairs, 20, 20)."""
    distances: Floats
    """The share of differing residues in pairs of rows."""


@dataclass(frozen=True, eq=False)
class Realism:
    """A family beside its imitation. `site_r` and `pair_r` are Pearson's r, or NaN where nothing varies."""

    family: AlignmentStatistics
    simulated: AlignmentStatistics
    site_r: float
    pair_r: float


def measure_realism(fit: Fit, *, seed: int, threads: int = 1) -> Realism:
    """Compare a family with one imitation; pairs are the model's contacts at least `MIN_SEPARATION` sites apart."""
    contacts = fit.model.network.contacts
    pairs = contacts[contacts[:, 1] - contacts[:, 0] >= MIN_SEPARATION]
    row_pairs = _choose_row_pairs(fit.alignment.n_rows)
    family, simulated = (
        AlignmentStatistics(site_frequencies(codes), pair_correlations(codes, pairs), row_distances(codes, row_pairs))
        for codes in (fit.alignment.codes, imitate(fit, seed=seed, threads=threads))
    )
    site_r = _pearson(family.frequencies, simulated.frequencies)
    return Realism(family, simulated, site_r, _pearson(family.correlations, simulated.correlations))


def imitate(fit: Fit, *, seed: int, threads: int = 1) -> States:
    """The codes that ``simulate(fit, imitate=True, seed=seed)`` gives, of shape (rows, sites)."""
    model, none_frozen = fit.model, np.zeros(fit.alignment.n_sites, bool)
    equilibrium, variation = Equilibrium(model.network, threads), RateVariation(None, None, 0.0)
    source = TreeReplicates(equilibrium, model.time_scale, fit.tree, variation, none_frozen, fit.root, False, seed)
    codes = source.realise(1).states()[fit.tree.tips]
    codes[fit.alignment.codes == GAP] = GAP
    return codes


def site_frequencies(codes: States) -> Floats:
    """Each amino acid's share of a site's residues, of shape (sites, 20); all 0 at a site that has none."""
    counts = np.array([np.bincount(column, minlength=_CODES)[:N_AMINO_ACIDS] for column in codes.T])
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def pair_correlations(codes: States, pairs: Ints) -> Floats:
    """The connected correlations of pairs of sites, of shape (pairs, 20, 20)."""
    columns = np.ascontiguousarray(codes.T, np.uint16)
    correlations = np.empty((len(pairs), N_AMINO_ACIDS, N_AMINO_ACIDS), np.float32)
    for start in range(0, len(pairs), _BLOCK):
        first, second = pairs[start : start + _BLOCK].T
        cells = (columns[first] * _CODES + columns[second]) + _CODES**2 * np.arange(len(first))[:, None]
        counts = np.bincount(cells.ravel(), minlength=len(first) * _CODES**2).reshape(-1, _CODES, _CODES)
        joint = counts[:, :N_AMINO_ACIDS, :N_AMINO_ACIDS].astype(np.float32)
        joint /= np.maximum(joint.sum(axis=(1, 2), keepdims=True), 1)
        expected = np.einsum("pab->pa", joint)[:, :, None] * np.einsum("pab->pb", joint)[:, None, :]
        correlations[start : start + _BLOCK] = joint - expected
    return correlations


def row_distances(codes: States, row_pairs: Ints) -> Floats:
    """The share of differing residues in each pair of rows; pairs with no site in common are left out."""
    shares = []
    for start in range(0, len(row_pairs), _BLOCK):
        first, second = codes[row_pairs[start : start + _BLOCK].T]
        both = np.maximum(first, second) < N_AMINO_ACIDS
        differing, compared = (both & (first != second)).sum(axis=1), both.sum(axis=1)
        shares.append(differing[compared > 0] / compared[compared > 0])
    return np.concatenate([np.empty(0), *shares])


def _choose_row_pairs(n_rows: int) -> Ints:
    """Every pair of different rows or, if they are more than `ROW_PAIRS`, a fixed sample of that many."""
    if math.comb(n_rows, 2) <= ROW_PAIRS:
        return np.column_stack(np.triu_indices(n_rows, 1))
    first, shift = generator(0, "row pairs").integers((0, 1), n_rows, size=(ROW_PAIRS, 2)).T
    return np.column_stack((first, (first + shift) % n_rows))


def _pearson(first: Floats, second: Floats) -> float:
    def scatter(x: Floats, y: Floats) -> float:
        # Unlike numpy's corrcoef, this makes no copy in double precision.
        products = np.einsum("i,i->", x.ravel(), y.ravel(), dtype=np.float64)
        return float(products - x.sum(dtype=np.float64) * y.sum(dtype=np.float64) / max(x.size, 1))

    spreads = scatter(first, first), scatter(second, second)
    return scatter(first, second) / math.sqrt(math.prod(spreads)) if min(spreads) > 1e-10 else math.nan
