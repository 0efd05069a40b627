"""One round of stochastic EM: a sweep of the sampler, then a step of every parameter."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ctmn_phylo.learning.histories.observations import Observations
from ctmn_phylo.learning.histories.sampler import HistorySampler, PosteriorSink
from ctmn_phylo.learning.outcomes import SharedStatistics
from ctmn_phylo.learning.tree_em.equilibrium_term import EquilibriumTerm
from ctmn_phylo.learning.tree_em.fitness import FreeFitness, Gradient, TiedFitness
from ctmn_phylo.learning.tree_em.rates import ProposalRates, both_ways
from ctmn_phylo.learning.tree_em.settings import Settings
from ctmn_phylo.learning.weights import sequence_weights
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Bools, Floats
from ctmn_phylo.simulation.counts import count_states
from ctmn_phylo.trees.tree import Tree

_PSEUDOCOUNT = 2.0


class Snapshot(NamedTuple):
    """The parameters after a round and the statistics of its sweep, or an average of those."""

    fitness: list[Floats]
    rates: list[Floats]
    substitutions: Floats
    exposure: Floats
    root: Floats


def mean_snapshot(snapshots: Iterable[Snapshot]) -> Snapshot:
    all_ = list(snapshots)

    def mean(arrays):
        return sum(arrays) / len(all_)

    fitness, rates, *rest = zip(*all_, strict=True)
    return Snapshot([mean(x) for x in zip(*fitness)], [mean(x) for x in zip(*rates)], *map(mean, rest))


class Iteration:
    """The state of a fit between rounds."""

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
        self._start, self._settings, self._seed, self._observations = start, settings, seed, observations
        self._sampler = HistorySampler(
            trees,
            observations,
            hidden=hidden,
            root_at_equilibrium=settings.root_at_equilibrium,
            seed=seed,
            threads=threads,
        )
        self._rows = np.where(hidden, start.n_states, observations.codes).astype(np.uint8)
        if settings.features is None:
            self._row_weights = sequence_weights(self._rows, n_states=start.n_states, threads=threads)
        else:
            self._row_weights = np.ones(len(self._rows))
        counts = count_states(self._rows, start.contacts[:0], start.n_states, self._row_weights)[0]
        prior = np.exp(start.fields - start.fields.max(axis=1, keepdims=True))
        counts += _PSEUDOCOUNT * prior / prior.sum(axis=1, keepdims=True)
        frequencies = counts / counts.sum(axis=1, keepdims=True)
        self._fitness = (
            FreeFitness(start, frequencies, settings)
            if settings.features is None
            else TiedFitness(start, frequencies, settings.features)
        )
        self._rates = ProposalRates(start, settings)
        self._information: Floats | None = None
        self.trace: list[float] = []

    def begin_stage(self, *, coupled: bool, site_rates: bool) -> None:
        self._coupled, self._learn_site_rates = coupled, site_rates
        self._network = self.network()
        weights = self._settings.equilibrium_weight * self._row_weights
        self._equilibrium = EquilibriumTerm(self._network, self._rows, weights, self._seed + len(self.trace))

    def reveal(self) -> None:
        self._sampler.reveal()
        self._rows = self._observations.codes
        chains = self._equilibrium._chains
        self.begin_stage(coupled=self._coupled, site_rates=self._learn_site_rates)
        self._equilibrium._chains = chains

    def network(self, snapshot: Snapshot | None = None) -> PairwiseNetwork:
        values = snapshot.fitness if snapshot else [part.value for part in self._fitness.parts]
        fields, couplings = self._fitness.arrays(values, self._coupled)
        site_rates, proposal = self._rates.arrays(snapshot.rates if snapshot else self._rates.factors)
        contacts = self._start.contacts if self._coupled else None
        return PairwiseNetwork(
            fields, contacts, couplings, proposal=proposal, site_rates=site_rates, acceptance=self._start.acceptance
        )

    def advance(self, posteriors: PosteriorSink | None = None) -> Snapshot:
        sampler, network, q = self._sampler, self._network, self._start.n_states
        statistics = sampler.sweep(network, posteriors)
        roots = np.ascontiguousarray(sampler.states[sampler.line.roots])
        extra = self._equilibrium.gradient(network, roots if self._settings.root_at_equilibrium else roots[:0])
        information = statistics.information[:, :q] + extra.information
        # The step uses earlier sweeps' information: this one's is correlated with its gradient, and would bias it.
        earlier = information if self._information is None else self._information
        self._information = (earlier + information) / 2
        self._fitness.step(
            Gradient(
                statistics.field_gradient[:, :q] + extra.fields, sampler.coupling_gradient() + extra.couplings, earlier
            )
        )
        substitutions, exposure = (
            statistics.substitutions[..., :q].astype(float),
            statistics.exposure[..., :q].astype(float),
        )
        self._rates.step(substitutions, exposure, sites=self._learn_site_rates)
        self._network = self.network()
        self.trace.append(float(sampler.substitutions.mean()))
        return Snapshot(
            [part.value.copy() for part in self._fitness.parts],
            [factor.copy() for factor in self._rates.factors],
            substitutions,
            exposure,
            np.eye(q)[roots[0]],
        )

    def distance(self, before: Snapshot, after: Snapshot) -> float:
        parts = zip(self._fitness.parts, before.fitness, after.fitness, strict=True)
        self.last = [float(np.sqrt(np.mean(part.curvature * (new - old) ** 2))) for part, old, new in parts if old.size]
        return max(self.last)

    def shared_statistics(self, estimate: Snapshot) -> SharedStatistics:
        q = self._start.n_states
        z = np.zeros((q, q))
        return SharedStatistics(both_ways(estimate.substitutions.sum(axis=0)), z, z, z)
