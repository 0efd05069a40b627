"""A fitted family: the model, and everything that imitation, ancestors and the report need."""

from dataclasses import dataclass

from ctmn_phylo.learning.outcomes import Convergence, MaskedCheck, SharedStatistics
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.runtime.arrays import States
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.trees.tree import Tree


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`, and the content of a fit folder.

    Attributes
    ----------
    model : Model
    tree : Tree
        The tree in the model's time: expected substitutions per site. Every node has a name of its own.
    alignment : Alignment
        The rows that were fitted; row k is the tree's k-th tip.
    root : (sites,) array of uint8
        The inferred root sequence, as states.
    contact_source : {"structure", "given", "predicted", "none"}
    convergence : Convergence
    masked : MaskedCheck or None
        None if the check was turned off or the alignment is too small for it.
    statistics : SharedStatistics
        What pooling takes from this family.
    predicted : RankedPairs or None
        The best pairs of the contact screen, if it ran.
    notices : tuple of str
        What was chosen for the user or changed in the input.
    """

    model: Model
    tree: Tree
    alignment: Alignment
    root: States
    contact_source: str
    convergence: Convergence
    masked: MaskedCheck | None
    statistics: SharedStatistics
    predicted: RankedPairs | None = None
    notices: tuple[str, ...] = ()

    def __repr__(self) -> str:
        rows, contacts = self.alignment, self.model.network.contacts
        sizes = f"{counted(rows.n_rows, 'row')}, {counted(rows.n_sites, 'site')}, {counted(len(contacts), 'contact')}"
        state = "converged" if self.convergence.converged else "not converged"
        gain = "" if self.masked is None or self.masked.gain is None else f", masked gain {self.masked.gain:+.3f}"
        return f"Fit({sizes}, {state}{gain})"
