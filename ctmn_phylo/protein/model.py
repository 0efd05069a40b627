"""A network together with what ties it to a protein: time scale, numbering, focus and provenance."""

from dataclasses import dataclass, field
from typing import Any

from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model of one family's evolution. Get one from `fit`, `load_model`, `make_model` or `random_model`.

    Attributes
    ----------
    network : PairwiseNetwork
        Fields, contacts, couplings, proposal rates and the acceptance function.
    time_scale : float
        The network's time per unit of branch length, so that a unit is one substitution per site at equilibrium.
    positions : (sites,) array of int
        The number by which files and mutants name each site.
    alphabet : str
        The letter of each state.
    focus : str or None
        The focus sequence, a letter per site.
    substitutions : (sites,) array or None
        The expected number of substitutions at each site on the fitted tree. Used by scores only.
    accessibility : (sites,) array or None
        Relative solvent accessibility from 0 to 1, NaN where the structure lacks the site. Used by scores only.
    provenance : dict
        The version, options, seed and input hashes that made the model; plain JSON data.
    """

    network: PairwiseNetwork
    time_scale: float
    positions: Ints
    alphabet: str = AMINO_ACIDS
    focus: str | None = None
    substitutions: Floats | None = None
    accessibility: Floats | None = None
    provenance: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        network = self.network
        sites = f"{network.n_sites} sites numbered {self.positions[0]}-{self.positions[-1]}"
        return f"Model({sites}, {len(network.contacts)} contacts, {network.acceptance})"
