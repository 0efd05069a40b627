"""Kernels on many sequences at once. Sites are the outer loop, so that one site's couplings stay in the cache."""

import numpy as np

from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.jit import kernel, subroutine
from ctmn_phylo.runtime.simd import Lanes, Vector, choose, exp, full, is_below, largest, load, minimum, store, total
from ctmn_phylo.runtime.streams import draw_uniform, open_stream
from ctmn_phylo.simulation.links import Links, local_field

_NEGLIGIBLE = -60.0


@subroutine
def _weights(field: Vector) -> Vector:
    relative = field - largest(field)
    # `exp` never gives 0, and a state that the site lacks must have no weight at all.
    return exp(relative) * is_below(_NEGLIGIBLE, relative)


@kernel
def sweep_chains(
    links: Links, states: States, first_chain: int, key: np.uint64, strengths: Floats, lanes: Lanes
) -> None:
    """One Gibbs sweep of each chain for each of `strengths`, by which the log-fitness is multiplied."""
    n_chains, n_sites = states.shape
    for sweep in range(len(strengths)):
        strength = strengths[sweep]
        for site in range(n_sites):
            site_key = open_stream(key, sweep * n_sites + site)
            for chain in range(n_chains):
                sequence = states[chain]
                _, uniform = draw_uniform(open_stream(site_key, first_chain + chain))
                sequence[site] = choose(_weights(local_field(links, site, sequence, lanes) * strength), uniform)


@kernel
def add_substitution_rates(
    links: Links, proposal: Floats, metropolis: bool, states: States, rates: Floats, work: Floats, lanes: Lanes
) -> None:
    """Add to `rates` (chains, sites) each site's rate of change, averaged over its own state given the others."""
    n_states = links.couplings.shape[1]
    for site in range(states.shape[1]):
        first_row = site * n_states if len(proposal) > 1 else 0
        for chain in range(len(states)):
            weights = _weights(local_field(links, site, states[chain], lanes))
            store(work, 0, weights)
            flux = full(0.0, lanes)
            for old in range(n_states):
                weight = work[old]
                if weight > 0:
                    moved = minimum(weights, weight) if metropolis else weights * (weight / (weights + weight))
                    flux += moved * load(proposal, first_row + old, lanes)
            rates[chain, site] += total(flux) / total(weights)
