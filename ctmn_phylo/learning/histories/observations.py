"""What is known of the states at the nodes of a tree."""

from dataclasses import dataclass

import numpy as np

from ctmn_phylo.runtime.arrays import Bools, Ints, States


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows of codes, each seen at one node. A code stands for a set of states.

    Attributes
    ----------
    nodes : (rows,) array of int
        Distinct nodes; tips for an alignment, but any node can be observed.
    codes : (rows, sites) array of uint8
    allowed : (codes, states) array of bool
        The states that each code stands for. Code k < states must stand for state k alone.
    """

    nodes: Ints
    codes: States
    allowed: Bools

    @classmethod
    def of_states(cls, nodes: Ints, states: Ints, n_states: int) -> "Observations":
        """From a (rows, sites) array of states, negative where unseen."""
        codes = np.where(np.asarray(states) < 0, n_states, states).astype(np.uint8)
        return cls(np.asarray(nodes), codes, np.vstack([np.eye(n_states, dtype=bool), np.ones(n_states, bool)]))

    @property
    def is_exact(self) -> Bools:
        """Which cells show one state."""
        return self.codes < self.allowed.shape[1]
