"""A Gibbs sampler over histories: the states at the roots and every proposal on the tree, accepted or not."""

from collections.abc import Callable, Sequence

import numpy as np

from ctmn_phylo.learning.histories.arrays import (
    PROPOSAL,
    Evidence,
    History,
    Rates,
    Statistics,
    Workspace,
    lay_out,
    make_workspace,
    with_capacity,
)
from ctmn_phylo.learning.histories.messages import find_posteriors
from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.histories.resample import resample_site
from ctmn_phylo.learning.histories.schedule import Job, Schedule
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Bools, Floats, Ints, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.seeds import stream_key
from ctmn_phylo.runtime.simd import aligned_zeros, lanes_for, padded
from ctmn_phylo.simulation.links import Links, lay_out_links
from ctmn_phylo.trees.tree import Tree

PosteriorSink = Callable[[int, Callable[[Ints], Floats]], None]
"""Called with each site, and a function from nodes to their (nodes, states) posteriors at that site."""

_POINTS_ABOVE_NEW_OBSERVATION = 5.0
_POINTS_ABOVE_HIDDEN_CELL = 8.0
_ATTEMPTS = 5


class HistorySampler:
    """Draws from the posterior over histories, one site at a time. The network may change between sweeps.

    Parameters
    ----------
    trees : sequence of Tree
        In network time. Their nodes are numbered consecutively, and each has a root of its own.
    observations : Observations
    hidden : (rows, sites) array of bool, optional
        Cells that count as unseen until `reveal`.
    root_at_equilibrium : bool
        Whether a root is drawn from the stationary distribution, or else uniformly.
    """

    def __init__(
        self,
        trees: Sequence[Tree],
        observations: Observations,
        *,
        hidden: Bools | None = None,
        root_at_equilibrium: bool = True,
        seed: int,
        threads: int = 1,
    ) -> None:
        self.line = lay_out(trees)
        # A tip with no grid point above it fixes its parent's state, which at a polytomy would hardly change again.
        most_children = np.bincount(self.line.parents + 1)[1:].max(initial=3)
        self._points_above_new = _POINTS_ABOVE_NEW_OBSERVATION + 2 * np.log(most_children / 3)
        self.sweeps = 0
        self._observations, self._seed, self._threads = observations, seed, threads
        self._root_at_equilibrium = root_at_equilibrium
        n_codes, self._n_states = observations.allowed.shape
        n_sites, n_nodes = observations.codes.shape[1], len(self.line.parents)
        self._lanes = lanes_for(self._n_states)
        self._unseen_code, self._hidden_code = n_codes, n_codes + 1
        self._allowed = padded(np.vstack([observations.allowed, np.ones((2, self._n_states))]))
        self._codes = np.full((n_sites, n_nodes), self._unseen_code, np.uint8)
        self._explains_observations: bool
        self._observe(observations.codes if hidden is None else np.where(hidden, self._hidden_code, observations.codes))
        n_accepted, n_proposals = np.zeros((2, n_sites), np.int64)
        self._history = History(np.empty((n_sites, 0), PROPOSAL), n_accepted, n_proposals, np.zeros_like(self._codes))
        self._contacts: Ints | None = None
        self._links: Links | None = None
        self._workspaces: list[Workspace] = []

    @property
    def states(self) -> States:
        """The current states, of shape (nodes, sites)."""
        return self._history.states.T

    @property
    def substitutions(self) -> Ints:
        """The substitutions at each site in the current history."""
        return self._history.n_accepted

    def reveal(self) -> None:
        """Let the hidden cells count from the next sweep on."""
        self._observe(self._observations.codes)

    def sweep(
        self, network: PairwiseNetwork, posteriors: PosteriorSink | None = None, meanwhile: Job | None = None
    ) -> Statistics:
        """Resample every site once, and run `meanwhile` beside that. The next sweep overwrites the statistics."""
        rates = self.tabulate(network)
        least_points = np.zeros(len(self._allowed))
        least_points[self._hidden_code] = _POINTS_ABOVE_HIDDEN_CELL if posteriors else 0.0
        is_informative = (self._allowed[:, : self._n_states] == 0).any(axis=1)
        pending = self._schedule.order
        # A grid explains the observations once it holds a history that does. Until then it must be dense above them.
        for attempt in range(_ATTEMPTS):
            if attempt or not self._explains_observations:
                least_points[is_informative] = self._points_above_new * 2**attempt
            evidence = Evidence(self._codes, self._allowed, least_points, self._explains_observations)
            self._make_room(rates, evidence, attempt)
            visit, failed = self._visitor(rates, evidence, attempt, posteriors)
            self._schedule.run(visit, pending, self._threads, None if attempt else meanwhile)
            pending = [site for site in pending if site in failed]
            if not pending:
                self._explains_observations = True
                self.sweeps += 1
                return self._statistics
        raise InputError(
            f"No history explains what was observed at site {min(pending)} (from 0): it needs a change that is never "
            "proposed, or one in no time. Check the proposal rates and the branch lengths."
        )

    def tabulate(self, network: PairwiseNetwork) -> Rates:
        """The network in the kernels' form."""
        links, q = network.neighbours, self._n_states
        if self._contacts is None or not np.array_equal(self._contacts, network.contacts):
            self._prepare_for_contacts(network)
        self._links = lay_out_links(network, reuse=self._links)
        proposals = network.proposal_rates()
        return Rates(
            link_starts=links.starts,
            link_sites=links.sites,
            fields=padded(np.maximum(network.fields, -1e4), fill=-1e4),
            couplings=self._links.couplings,
            factors=np.exp(self._links.couplings, out=self._factors),
            proposals=padded(proposals),
            bounds=np.maximum(_headroom(network) * proposals.sum(axis=2).max(axis=1), 1e-30),
            present=padded(np.isfinite(network.fields)),
            identity=padded(np.eye(q)),
            metropolis=network.acceptance == "metropolis",
            root_at_equilibrium=self._root_at_equilibrium,
        )

    def coupling_gradient(self) -> Floats:
        """The last sweep's gradient on the couplings, of shape (contacts, states, states)."""
        by_link = self._statistics.link_gradient[:, :, : self._n_states]
        return by_link[self._first_links].transpose(0, 2, 1) + by_link[self._second_links]

    def _observe(self, codes: np.ndarray) -> None:
        self._codes[:, self._observations.nodes] = codes.T
        self._code_counts = np.array([np.bincount(column, minlength=len(self._allowed)) for column in self._codes])
        self._explains_observations = False

    def _prepare_for_contacts(self, network: PairwiseNetwork) -> None:
        links, n_sites, q, width = network.neighbours, network.n_sites, self._n_states, self._allowed.shape[1]
        self._contacts, self._links, self._schedule = network.contacts, None, Schedule(links)
        self._second_links, self._first_links = np.lexsort((links.contacts, links.is_first)).reshape(2, -1)
        self._factors, link_gradient = (aligned_zeros(len(links.sites), q, width) for _ in range(2))
        by_site = (aligned_zeros(n_sites, *shape, width) for shape in ((), (q,), (q,)))
        self._statistics = Statistics(aligned_zeros(n_sites, width), link_gradient, *by_site)

    def _visitor(
        self, rates: Rates, evidence: Evidence, attempt: int, posteriors: PosteriorSink | None
    ) -> tuple[Callable[[int, int], None], set[int]]:
        """A function that resamples a site on a thread, and the set in which it notes the sites that fail."""
        key = stream_key(self._seed, "history", self.sweeps, attempt)
        failed: set[int] = set()

        def visit(site: int, thread: int) -> None:
            work = self._workspaces[thread]
            arrays = (self.line, rates, evidence, self._history, work, self._statistics)
            if not resample_site(site, key, *arrays, self._lanes):
                failed.add(site)
            elif posteriors:
                find_posteriors(site, rates, work, self._lanes)
                posteriors(site, lambda nodes: work.running[work.node_patch[nodes], : self._n_states])

        return visit, failed

    def _make_room(self, rates: Rates, evidence: Evidence, attempt: int) -> None:
        """Grow the arrays to sizes that a sweep exceeds with negligible probability."""
        history, n_nodes, width = self._history, len(self.line.parents), self._allowed.shape[1]
        expected = rates.bounds.max() * self.line.starts[-1] + history.n_accepted.max()
        extra = (self._code_counts @ evidence.least_points).max()
        forced = 0 if self._explains_observations else len(self._observations.nodes) * 2**attempt // 2
        n_proposals, n_cuts = (count + 10 * np.sqrt(count) + 50 for count in (expected + forced, expected + extra))
        size = len(history.states) * n_proposals * PROPOSAL.itemsize + self._threads * n_cuts * width * 20
        require_memory(2 * size, "The history on this tree", "Use fewer sequences, or check the tree's branch lengths.")

        if n_proposals > history.proposals.shape[1]:
            self._history = with_capacity(history, int(2 * n_proposals))
        n_beside = np.diff(rates.link_starts).max() * self._history.proposals.shape[1]
        work = self._workspaces[0] if self._workspaces else None
        if work is None or n_cuts > len(work.cut_states) or n_beside > len(work.intervals):
            self._workspaces = [
                make_workspace(n_nodes, int(1.2 * n_cuts), n_beside, width) for _ in range(self._threads)
            ]


def _headroom(network: PairwiseNetwork) -> float:
    """Ω over a site's largest total proposal rate.

    The sampler mixes through grid points at which nothing need happen. Twenty states with unequal rates leave enough of
    those; few states do not, nor does Metropolis, which can accept every proposal.
    """
    fewest_states = max(2, np.isfinite(network.fields).sum(axis=1).min())
    return float(1 + 8 / fewest_states**2 + (0.3 if network.acceptance == "metropolis" else 0.0))
