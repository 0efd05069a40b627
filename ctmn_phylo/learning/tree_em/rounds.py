"""One round of stochastic EM: a sweep of the sampler, then a step of every parameter."""

from collections.abc import Sequence

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.histories.sampler import HistorySampler, PosteriorSink
from ctmn_phylo.learning.outcomes import SharedStatistics
from ctmn_phylo.learning.tree_em.equilibrium_term import EquilibriumTerm
from ctmn_phylo.learning.tree_em.fitness import FreeFitness, Gradient, TiedFitness
from ctmn_phylo.learning.tree_em.iterate import Iterate
from ctmn_phylo.learning.tree_em.rates import ProposalRates
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.learning.weights import sequence_weights
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Bools, Floats, States
from ctmn_phylo.runtime.seeds import stream_key
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.trees.tree import Tree

_PSEUDOCOUNT = 2.0


class Rounds:
    """The state of a fit between rounds. `trace` lists the substitutions per site after each."""

    def __init__(
        self,
        start: PairwiseNetwork,
        trees: Sequence[Tree],
        observations: Observations,
        hidden: Bools,
        settings: Settings,
        seed: int,
        threads: int,
    ) -> None:
        self._start, self._settings, self._seed, self._all_rows = start, settings, seed, observations.codes
        self._sampler = HistorySampler(
            trees,
            observations,
            hidden=hidden,
            root_at_equilibrium=settings.root_at_equilibrium,
            seed=seed,
            threads=threads,
        )
        self._rows = np.where(hidden, start.n_states, observations.codes).astype(np.uint8)
        self._fitness: FreeFitness | TiedFitness
        if settings.features is None:
            self._weights = sequence_weights(self._rows, n_states=start.n_states, threads=threads)
            self._fitness = FreeFitness(start, _frequencies(start, self._rows, self._weights), settings)
        else:
            self._weights = np.ones(len(self._rows))
            self._fitness = TiedFitness(start, _frequencies(start, self._rows, self._weights), settings.features)
        self._rates = ProposalRates(start, settings)
        self._network: PairwiseNetwork
        self._equilibrium: EquilibriumTerm
        self._information: Floats | None = None
        self.trace: list[float] = []
        # Free couplings would soak up whatever the fields and rates still lack, so they join later.
        self._begin(coupled=settings.features is not None)

    def add_couplings(self) -> None:
        """Learn couplings from now on, and hold the site rates, which would compete with them."""
        self._begin(coupled=True)

    def reveal(self) -> None:
        """Let the hidden cells count from now on."""
        self._sampler.reveal()
        self._equilibrium.observe(self._all_rows)

    def advance(self, posteriors: PosteriorSink | None = None) -> Iterate:
        """Run one round."""
        sampler, network, settings, q = self._sampler, self._network, self._settings, self._start.n_states
        # The roots are those of the sweep before, so that the chains can advance beside this one.
        roots = sampler.states[sampler.line.roots if settings.root_at_equilibrium and self.trace else []]
        found: list[Gradient] = []
        statistics = sampler.sweep(
            network, posteriors, lambda: found.append(self._equilibrium.gradient(network, roots))
        )
        fields, couplings, information = found[0]
        information = information + statistics.information[:, :q]
        # The step uses earlier sweeps' information: this one's is correlated with its gradient, and would bias it.
        earlier = information if self._information is None else self._information
        self._information = (earlier + information) / 2
        couplings += sampler.coupling_gradient()
        self._fitness.step(Gradient(fields + statistics.field_gradient[:, :q], couplings, earlier))
        substitutions, exposure = (x[..., :q].copy() for x in (statistics.substitutions, statistics.exposure))
        self._rates.step(substitutions, exposure, sites=not self._coupled or settings.features is not None)

        self.trace.append(float(sampler.substitutions.mean()))
        iterate = self._iterate([substitutions, exposure, np.eye(q)[sampler.states[0]]])
        self._network = self.network(iterate)
        return iterate

    def network(self, iterate: Iterate) -> PairwiseNetwork:
        """The network that an iterate stands for."""
        fields, couplings = self._fitness.arrays(iterate.fitness, self._coupled)
        site_rates, proposal = self._rates.arrays(iterate.rates)
        contacts, acceptance = self._start.contacts if self._coupled else None, self._start.acceptance
        return PairwiseNetwork(
            fields, contacts, couplings, proposal=proposal, site_rates=site_rates, acceptance=acceptance
        )

    def movement(self, before: Iterate, after: Iterate) -> float:
        """The root-mean-square change in standard errors, for the kind of parameter that moved most."""
        parts = zip(self._fitness.parts, before.fitness, after.fitness, strict=True)
        moves = [float(np.sqrt(np.mean(part.curvature * (new - old) ** 2))) for part, old, new in parts if old.size]
        return max(*moves, self._rates.movement(before.rates, after.rates, after.statistics[0]))

    def shared_statistics(self, estimate: Iterate) -> SharedStatistics:
        """What the estimate says of the proposal matrix and the contact potential."""
        substitutions, exposure, _ = estimate.statistics
        proposal = self._rates.arrays(estimate.rates)[1]
        counted, per_rate = substitutions.sum(axis=0), (exposure / np.where(proposal > 0, proposal, np.inf)).sum(axis=0)
        # The scale of a proposal matrix is arbitrary; this one makes the family's own rates average 1.
        per_rate *= proposal[proposal > 0].mean() if proposal.any() else 0.0
        potential, precision = self._fitness.potential_evidence(estimate.fitness)
        return SharedStatistics(counted + counted.T, per_rate + per_rate.T, potential, precision)

    def _begin(self, coupled: bool) -> None:
        self._coupled = coupled
        self._network = self.network(self._iterate([]))
        weights, seed = self._settings.equilibrium_weight * self._weights, int(stream_key(self._seed, "stage", coupled))
        self._equilibrium = EquilibriumTerm(self._network, self._rows, weights, seed)

    def _iterate(self, statistics: list[Floats]) -> Iterate:
        return Iterate([part.value for part in self._fitness.parts], self._rates.values, statistics)


def _frequencies(start: PairwiseNetwork, rows: States, weights: Floats) -> Floats:
    """Of each state at each site, smoothed toward those of the starting fields."""
    prior = np.exp(start.fields - start.fields.max(axis=1, keepdims=True))
    counts = count_states(rows, start.contacts[:0], start.n_states, weights)[0]
    counts += _PSEUDOCOUNT * prior / prior.sum(axis=1, keepdims=True)
    return counts / counts.sum(axis=1, keepdims=True)
