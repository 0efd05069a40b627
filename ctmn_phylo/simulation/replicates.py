"""Replicates of one simulation. Each depends on the seed and on its own number, and on no other replicate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.runtime.arrays import Bools, Floats, States
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.seeds import generator, stream_key
from ctmn_phylo.simulation.equilibrium import Equilibrium
from ctmn_phylo.simulation.evolve import Descent
from ctmn_phylo.simulation.site_rates import RateVariation
from ctmn_phylo.trees.edit import name_all_nodes
from ctmn_phylo.trees.random import NumberedNames
from ctmn_phylo.trees.tree import Tree

MAX_SUBSTITUTIONS, MAX_BRANCH_SUBSTITUTIONS = 1e11, 1e8

_DRAWS_PER_THREAD = 512


@dataclass(frozen=True, eq=False)
class TreeReplicates:
    """Evolution down one tree.

    Attributes
    ----------
    equilibrium : Equilibrium
        Carries the network and the number of threads.
    time_scale : float
        The network's time per unit of branch length.
    tree : Tree
    variation : RateVariation
        Drawn anew for each replicate.
    frozen : (sites,) array of bool
    root : (sites,) array of uint8, or None
        None draws it from equilibrium, for each replicate unless `shared_root`.
    shared_root : bool
    seed : int
    """

    equilibrium: Equilibrium
    time_scale: float
    tree: Tree
    variation: RateVariation
    frozen: Bools
    root: States | None
    shared_root: bool
    seed: int

    @cached_property
    def named_tree(self) -> Tree:
        """The tree with a name of its own on every node."""
        return self.tree if isinstance(self.tree.names, NumberedNames) else name_all_nodes(self.tree)

    def multipliers(self, replicate: int) -> Floats:
        """The factor by which each site's rate differs from the model's."""
        return ~self.frozen * self.variation.draw(len(self.frozen), generator(self.seed, "site rates", replicate))

    def realise(self, replicate: int) -> Descent:
        equilibrium, root = self.equilibrium, self.root
        if root is None:
            root = equilibrium.draw(1, _replicate_seed(self.seed, 1 if self.shared_root else replicate))[0]
        return Descent(
            equilibrium.network,
            equilibrium.links,
            self.tree,
            root,
            seed=_replicate_seed(self.seed, replicate),
            threads=equilibrium.threads,
            site_rates=equilibrium.network.site_rates * self.time_scale * self.multipliers(replicate),
        )


@dataclass(frozen=True, eq=False)
class Draws:
    """Independent sequences from equilibrium."""

    equilibrium: Equilibrium
    count: int
    seed: int

    def blocks(self) -> Iterator[tuple[int, States]]:
        """The sequences in order, some at a time, each block with the number of its first."""
        size = _DRAWS_PER_THREAD * self.equilibrium.threads
        for start in range(0, self.count, size):
            yield start, self.equilibrium.draw(min(size, self.count - start), self.seed, start)

    def states(self) -> States:
        """All the sequences, of shape (count, sites)."""
        size = self.count * self.equilibrium.network.n_sites
        require_memory(size, f"Holding {self.count:,} sequences", "Write to a file, which is streamed.")
        return self.equilibrium.draw(self.count, self.seed)


@dataclass(frozen=True, eq=False)
class DrawReplicates:
    """Sets of `count` independent sequences from equilibrium."""

    equilibrium: Equilibrium
    count: int
    seed: int

    def realise(self, replicate: int) -> Draws:
        return Draws(self.equilibrium, self.count, _replicate_seed(self.seed, replicate))


def _replicate_seed(seed: int, replicate: int) -> int:
    return int(stream_key(seed, "replicate", replicate))


def with_selection(network: PairwiseNetwork, strength: float) -> PairwiseNetwork:
    """The network whose log-fitness is `strength` times this one's."""
    possible: Bools = np.isfinite(network.fields)
    return PairwiseNetwork(
        np.multiply(network.fields, strength, out=network.fields.copy(), where=possible),
        network.contacts,
        network.couplings * strength,
        proposal=network.proposal,
        site_rates=network.site_rates,
        acceptance=network.acceptance,
    )


def check_simulated_time(tree: Tree, n_sites: int, replicates: int) -> None:
    """Refuse a simulation that would not end in a day or so. Branch lengths are in substitutions per site."""
    longest = int(tree.branch_lengths.argmax())
    remedy = "Branch lengths are substitutions per site; if yours are in years or generations, convert them with scale."
    if not tree.branch_lengths[longest] <= MAX_BRANCH_SUBSTITUTIONS / n_sites:
        raise InputError(
            f"The branch above {tree.names[longest] or 'an unnamed node'} has length {tree.branch_lengths[longest]:.3g}"
            f", and the limit for {n_sites:,} sites is {MAX_BRANCH_SUBSTITUTIONS / n_sites:.3g}. {remedy}"
        )
    if (expected := tree.length * n_sites * replicates) > MAX_SUBSTITUTIONS:
        raise InputError(
            f"This simulation would make about {expected:.2g} substitutions, and the limit is {MAX_SUBSTITUTIONS:.0g}. "
            f"Use fewer replicates or a shorter tree. {remedy}"
        )
