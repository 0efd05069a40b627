"""What an alignment says about each pair of sites, boiled down from the couplings of all pairs."""

from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.screen.site_regression import SiteRegressions
from ctmn_phylo.learning.weights import sequence_weights
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, GAP, N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.threads import thread_map

SITES_PER_ROUND = 16

_CHARGES = np.array([(acid in "KR") - (acid in "DE") for acid in AMINO_ACIDS], np.float32)
# Kyte and Doolittle (1982), in the order of AMINO_ACIDS.
_HYDROPATHY = np.array(
    [1.8, 2.5, -3.5, -3.5, 2.8, -0.4, -3.2, 4.5, -3.9, 3.8, 1.9, -3.5, -1.6, -3.5, -4.5, -0.8, -0.7, 4.2, -0.9, -1.3]
)
_SIMILAR_RESIDUES = ("AG", "ST", "DE", "KR", "NQH", "ILMV", "FWY")
_SIMILARITY_GAIN = 0.3
_LEAST_SITE_VARIANCE = 0.05
_ROUNDING = 1e-5


class PairEvidence(NamedTuple):
    """The inputs of the contact score. Matrices are symmetric, and 0 at sites that never vary."""

    strength: Floats
    """(sites, sites) The norm of a pair's couplings, in standard deviations of noise above the background."""
    attraction: Floats
    """(sites, sites) How much the couplings favour opposite charges over like ones, in standard deviations."""
    hydropathy: Floats
    """(sites,) Mean Kyte-Doolittle hydropathy, less its mean over sites."""
    entropy: Floats
    """(sites,) In nats, less its mean over sites."""
    effective_rows: float


def measure_pairs(codes: States, *, threads: int = 1, progress: Progress = no_progress) -> PairEvidence:
    """Fit couplings between all pairs of sites, and summarise them."""
    rows = _distinct_rows(np.minimum(codes, GAP))
    weights = sequence_weights(rows, threads=threads, progress=progress)
    regressions = SiteRegressions(rows, weights)
    norms, attraction = _summarise_couplings(regressions, threads, progress)
    strength = np.zeros_like(norms)
    varies = np.count_nonzero(regressions.frequencies, axis=1) > 1
    if varies.sum() > 1:
        strength[np.ix_(varies, varies)] = _strength(norms[np.ix_(varies, varies)], float(weights.sum()))
    attraction *= np.outer(varies, varies)
    profile = regressions.profile
    hydropathy, entropy = (profile * _HYDROPATHY).sum(axis=1), -(profile * np.log(profile)).sum(axis=1)
    return PairEvidence(
        strength=strength,
        attraction=attraction / max(float(attraction.std()), _ROUNDING),
        hydropathy=hydropathy - hydropathy.mean(),
        entropy=entropy - entropy.mean(),
        effective_rows=float(weights.sum()),
    )


def memory_to_measure(n_rows: int, n_sites: int, threads: int) -> int:
    """Bytes: the blocks that wait, those being fitted, the matrices of results, and the copies of the rows."""
    blocks = n_sites**2 // 4 + n_sites * (2 * SITES_PER_ROUND + 4 * threads)
    return 4 * N_AMINO_ACIDS**2 * blocks + 64 * n_sites**2 + n_rows * (6 * n_sites + 200 * threads)


def _distinct_rows(codes: States) -> States:
    """Sorted, so that neither the order of the rows nor copies of them change the result."""
    n_sites = codes.shape[1]
    return np.unique(np.ascontiguousarray(codes).view(f"V{n_sites}")).view(np.uint8).reshape(-1, n_sites)


def _block_transform() -> Floats:
    """Puts one side of a block in the zero-sum gauge, and amplifies what similar residues have in common."""
    transform = np.eye(N_AMINO_ACIDS)
    for group in _SIMILAR_RESIDUES:
        members = np.array([acid in group for acid in AMINO_ACIDS])
        transform += _SIMILARITY_GAIN * np.outer(members, members) / len(group)
    return ((np.eye(N_AMINO_ACIDS) - 1 / N_AMINO_ACIDS) @ transform).astype(np.float32)


def _summarise_couplings(regressions: SiteRegressions, threads: int, progress: Progress) -> tuple[Floats, Floats]:
    """The norm and the attraction of each pair's block, which is the sum of its two sites' estimates.

    The first estimate is held only until the second arrives: at most a quarter of all blocks at a time.
    """
    n_sites = len(regressions.profile)
    transform = _block_transform()
    norms, attraction = np.zeros((2, n_sites, n_sites))
    rounds = [slice(start, min(start + SITES_PER_ROUND, n_sites)) for start in range(0, n_sites, SITES_PER_ROUND)]
    blocks = np.empty((SITES_PER_ROUND, n_sites, N_AMINO_ACIDS, N_AMINO_ACIDS), np.float32)
    waiting: dict[tuple[int, int], Floats] = {}

    def fit_site(site: int) -> None:
        couplings = regressions.couplings(site)
        attraction[site] = -(couplings @ _CHARGES @ _CHARGES)
        blocks[site % SITES_PER_ROUND] = transform.T @ couplings @ transform

    for sites in rounds:
        progress("Screening pairs", sites.start, n_sites)
        thread_map(fit_site, range(sites.start, sites.stop), threads)
        for others in rounds:
            tile = blocks[: sites.stop - sites.start, others]
            if others.start >= sites.start:
                waiting[others.start, sites.start] = tile.transpose(1, 0, 3, 2).copy()
            if others.start <= sites.start:
                both = tile + waiting.pop((sites.start, others.start))
                norms[sites, others] = np.sqrt(np.einsum("ijab,ijab->ij", both, both))
    progress("Screening pairs", n_sites, n_sites)
    return np.maximum(norms, norms.T), attraction + attraction.T


def _strength(norms: Floats, effective_rows: float) -> Floats:
    """Norms after the average-product correction (Dunn, Wahl and Gloor, 2008), in units of their noise.

    Contacts lie above the background, so what lies below it measures the noise alone: first of each site, then of all.
    """
    # With fewer sites there is no background to tell from the signal.
    if len(norms) > 3:
        means = norms.sum(axis=1) / (len(norms) - 1)
        norms = norms - np.outer(means, means) / (means.mean() + _ROUNDING)
    np.fill_diagonal(norms, 0)
    variances = np.square(np.minimum(norms, 0)).mean(axis=1) + _ROUNDING**2
    noise = np.sqrt(variances / variances.mean() + _LEAST_SITE_VARIANCE)
    excess = norms / np.sqrt(np.outer(noise, noise))
    excess -= np.median(excess)
    spread = np.sqrt(2 * np.square(np.minimum(excess, 0)).mean())
    # Few rows can hold little signal; a long upper tail then comes from chance coincidences of rare residues.
    least_spread = excess.std() / np.sqrt(1 + effective_rows / len(norms))
    return excess / max(spread, least_spread, _ROUNDING)
