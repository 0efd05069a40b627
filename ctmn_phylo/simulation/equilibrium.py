"""Sequences from a network's equilibrium, by Gibbs sampling, and the rate of substitution there."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ctmn_phylo.network.acceptance import acceptance_probability
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.seeds import stream_key
from ctmn_phylo.runtime.simd import lanes_for, padded
from ctmn_phylo.runtime.threads import split_range, thread_map
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.simulation.gibbs import add_substitution_rates, sweep_chains
from ctmn_phylo.simulation.links import Links, lay_out_links

_CHAINS_PER_CALL = 512
_PILOT_SPANS = (8, 16, 32, 64, 128, 256, 512)
_PILOT_CELLS, _RATE_CELLS, _FEWEST_CHAINS = 8_000, 40_000, 32
_SWEEPS_PER_SPAN = 8
_RATE_ROUNDS = 8


class EquilibriumChains:
    """Persistent Gibbs chains, which follow a network as its parameters change.

    They start at each site's fittest state, so advance them before use; without couplings one sweep is exact.

    Attributes
    ----------
    states : (chains, sites) array of uint8
        Updated in place. It may be overwritten, to start elsewhere.
    """

    def __init__(self, network: PairwiseNetwork, n_chains: int, seed: int) -> None:
        self.states = _fittest_states(network, n_chains)
        self._contacts, self._n_states = network.contacts, network.n_states
        self._links: Links | None = None
        self._seed, self._calls = seed, 0

    def __repr__(self) -> str:
        return f"EquilibriumChains({len(self.states)} chains, {self.states.shape[1]} sites)"

    def advance(self, network: PairwiseNetwork, sweeps: int = 1, threads: int = 1) -> None:
        """Redraw every site of every chain `sweeps` times. The network must keep its contacts between calls."""
        self._links = lay_out_links(network, threads, reuse=self._links)
        self._calls += 1
        _sweep(self._links, self.states, np.ones(sweeps), stream_key(self._seed, "chains", self._calls), threads)

    def counts(self) -> tuple[Floats, Floats]:
        """The number of chains in each state, of shape (sites, states), and pair, (contacts, states, states)."""
        return count_states(self.states, self._contacts, self._n_states)


class Equilibrium:
    """Independent draws from one network. Each has a chain of its own, annealed from high temperature."""

    def __init__(self, network: PairwiseNetwork, threads: int = 1) -> None:
        self.network, self.threads = network, threads
        self.links = lay_out_links(network, threads)

    @cached_property
    def sweeps(self) -> int:
        """The sweeps behind a draw: a multiple of the span over which pilot chains forget their sequences."""
        if not len(self.network.contacts):
            return 1
        # The pilot's seed is fixed, so that the answer belongs to the network alone.
        states = _fittest_states(self.network, max(_FEWEST_CHAINS, _PILOT_CELLS // self.network.n_sites))
        _sweep(self.links, states, _annealing(_PILOT_SPANS[0]), stream_key(0, "pilot"), self.threads)
        for span in _PILOT_SPANS:
            before = states.copy()
            _sweep(self.links, states, np.ones(span), stream_key(0, "pilot", span), self.threads)
            if not _remembers(before, states):
                break
        else:
            notify(
                f"The couplings are so strong that Gibbs chains still resemble themselves after {span} sweeps, so "
                "draws from equilibrium and the time scale are approximate."
            )
        return _SWEEPS_PER_SPAN * span

    def draw(self, count: int, seed: int, first: int = 0) -> States:
        """The draws numbered from `first`, of shape (count, sites). Each depends on the seed and its number only."""
        states = _fittest_states(self.network, count)
        _sweep(self.links, states, _annealing(self.sweeps), stream_key(seed, "equilibrium"), self.threads, first)
        return states

    def substitution_rates(self, seed: int) -> Floats:
        """Each site's substitutions per unit of network time: exact without contacts, else averaged over draws."""
        network = self.network
        if not len(network.contacts):
            return _independent_rates(network)
        states = self.draw(max(_FEWEST_CHAINS, _RATE_CELLS // network.n_sites), seed)
        proposal = padded(network.proposal.reshape(-1, network.n_states, network.n_states))
        metropolis, lanes = network.acceptance == "metropolis", lanes_for(network.n_states)
        rates = np.zeros(states.shape)

        def measure(start: int, stop: int) -> None:
            work = np.empty(proposal.shape[-1], np.float32)
            add_substitution_rates(self.links, proposal, metropolis, states[start:stop], rates[start:stop], work, lanes)

        spacing = np.ones(max(1, self.sweeps // (4 * _RATE_ROUNDS)))
        for turn in range(_RATE_ROUNDS):
            _sweep(self.links, states, spacing, stream_key(seed, "rate", turn), self.threads)
            _share_chains(measure, len(states), self.threads)
        return network.site_rates * rates.mean(axis=0) / _RATE_ROUNDS


def draw_equilibrium(network: PairwiseNetwork, count: int, seed: int, threads: int = 1) -> States:
    """Independent sequences from equilibrium, of shape (count, sites)."""
    return Equilibrium(network, threads).draw(count, seed)


def _fittest_states(network: PairwiseNetwork, count: int) -> States:
    return np.tile(network.fields.argmax(axis=1).astype(np.uint8), (count, 1))


def _annealing(sweeps: int) -> Floats:
    """Strengths that rise to 1 over the first half of the sweeps."""
    return np.minimum(1.0, np.arange(1, sweeps + 1) * 2.0 / sweeps)


def _share_chains(work: Callable[[int, int], None], n_chains: int, threads: int) -> None:
    spans = split_range(n_chains, threads * -(-n_chains // (threads * _CHAINS_PER_CALL)))
    thread_map(lambda span: work(*span), spans, min(threads, len(spans)))


def _sweep(links: Links, states: States, strengths: Floats, key: np.uint64, threads: int, first: int = 0) -> None:
    lanes = lanes_for(links.fields.shape[1])

    def sweep(start: int, stop: int) -> None:
        sweep_chains(links, states[start:stop], first + start, key, strengths, lanes)

    _share_chains(sweep, len(states), threads)


def _remembers(before: States, after: States) -> bool:
    """Whether chains are closer to their own past than to another's, by two standard errors."""
    excess = (before == after).mean(axis=1) - (np.roll(before, 1, axis=0) == after).mean(axis=1)
    return bool(excess.mean() > 2 * excess.std() / np.sqrt(len(excess)))


def _independent_rates(network: PairwiseNetwork) -> Floats:
    fields = np.maximum(network.fields - network.fields.max(axis=1, keepdims=True), -1e300)
    weights = np.exp(fields)
    flux = np.zeros(network.n_sites)
    for old in range(network.n_states):
        accepted = acceptance_probability(network.acceptance, fields - fields[:, old, None])
        flux += weights[:, old] * (network.proposal[..., old, :] * accepted).sum(axis=1)
    return network.site_rates * flux / weights.sum(axis=1)
