"""What `simulate` returns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ctmn_phylo.formats.history import history_columns
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.simulation.evolve import Descent
from ctmn_phylo.simulation.replicates import DrawReplicates, Draws, TreeReplicates
from ctmn_phylo.trees.ete import to_ete
from ctmn_phylo.trees.tree import Tree
from ctmn_phylo.workflows.simulate.gaps import GapPattern


class Rows:
    """The rows of a simulated alignment: which nodes or draws they are, their names, and their gaps."""

    def __init__(self, source: TreeReplicates | DrawReplicates, gaps: GapPattern | None, ancestors: bool) -> None:
        self._source = source
        self._gaps, self._gap_code = gaps, source.equilibrium.network.n_states
        self._all = ancestors or isinstance(source, DrawReplicates)
        if isinstance(source, DrawReplicates):
            self._is_tip = np.ones(source.count, bool)
        else:
            self._is_tip = source.tree.is_tip
        self._tips = np.flatnonzero(self._is_tip)

    def __len__(self) -> int:
        return len(self._is_tip) if self._all else len(self._tips)

    def names(self, start: int = 0, stop: int | None = None) -> list[str]:
        """The names of the rows among a span of nodes."""
        if isinstance(self._source, DrawReplicates):
            return draw_names(range(len(self))[start:stop])
        names = self._source.named_tree.names
        if self._all:
            return list(names[start:stop])
        return [names[tip] for tip in (start + np.flatnonzero(self._is_tip[start:stop])).tolist()]

    def codes(self, states: States, start: int = 0) -> States:
        """A new array of the rows among the nodes from `start` on, whose sequences are `states`."""
        is_tip = self._is_tip[start : start + len(states)]
        tips = states[is_tip]
        if self._gaps is not None:
            first = int(self._tips.searchsorted(start))
            tips[self._gaps.is_gap[self._gaps.rows[first : first + len(tips)]]] = self._gap_code
        if not self._all:
            return tips
        rows = states.copy()
        rows[is_tip] = tips
        return rows

    def blocks(self, realisation: Descent | Draws) -> Iterator[tuple[list[str], States]]:
        """Names and codes, some rows at a time."""
        for start, states in realisation.blocks():
            if names := self.names(start, start + len(states)):
                yield names, self.codes(states, start)


def draw_names(numbers: range) -> list[str]:
    """The names of draws from equilibrium, which are numbered from 0."""
    return [f"s{number + 1}" for number in numbers]


class Simulation:
    """The result of `simulate`.

    One replicate at a time is held in memory. Any other, like one that was streamed to a file, is drawn again from its
    seed when a method asks for it, and comes out the same. Each method takes `replicate`, by default the first.

    Attributes
    ----------
    model : Model
        As simulated, with the selection strength applied.
    seed : int
    replicates : range
        The numbers of the replicates.
    files : tuple of Path
        What was written.
    """

    def __init__(
        self,
        model: Model,
        source: TreeReplicates | DrawReplicates,
        gaps: GapPattern | None,
        replicates: range,
        ancestors: bool,
    ) -> None:
        self.model, self.seed, self.replicates = model, source.seed, replicates
        self.files: tuple[Path, ...] = ()
        self._source, self._gaps, self._ancestors = source, gaps, ancestors
        self._held: tuple[int, States] | None = None

    def __repr__(self) -> str:
        sizes = f"{counted(len(self._rows(None)), 'row')} of {counted(self.model.network.n_sites, 'site')}"
        return f"Simulation({sizes}, {counted(len(self.replicates), 'replicate')}, seed {self.seed})"

    @property
    def tree(self) -> Tree:
        """The tree as simulated, scale included, in arrays: ``parents``, ``branch_lengths`` and ``names``."""
        return self._on_tree().named_tree

    def states(self, replicate: int | None = None, *, ancestors: bool | None = None) -> States:
        """The alignment as indices into ``model.alphabet``, of shape (rows, sites); a gap is ``len(alphabet)``.

        Rows are the tips in the tree's order or, with `ancestors` (by default as in `simulate`), all nodes in preorder.
        """
        return self._rows(ancestors).codes(self._hold(replicate))

    def sequences(self, replicate: int | None = None, *, ancestors: bool | None = None) -> dict[str, str]:
        """The rows of `states` as text, by name."""
        letters = (self.model.alphabet + "-").encode().ljust(256)
        rows = (row.tobytes().translate(letters).decode() for row in self.states(replicate, ancestors=ancestors))
        return dict(zip(self._rows(ancestors).names(), rows, strict=True))

    def to_biopython(self, replicate: int | None = None, *, ancestors: bool | None = None) -> Any:
        """The rows of `states` as a ``Bio.Align.MultipleSeqAlignment``."""
        from Bio.Align import MultipleSeqAlignment
        from Bio.Seq import Seq
        from Bio.SeqRecord import SeqRecord

        return MultipleSeqAlignment(
            SeqRecord(Seq(sequence), id=name, name=name, description="", annotations={"molecule_type": "protein"})
            for name, sequence in self.sequences(replicate, ancestors=ancestors).items()
        )

    def to_ete(self, replicate: int | None = None) -> Any:
        """The tree as an ``ete3.Tree``, each node with the feature ``sequence``."""
        return to_ete(self.tree, self.sequences(replicate, ancestors=True))

    def history(self, replicate: int | None = None) -> dict[str, list[Any]]:
        """Every substitution, as the columns of the history table: node, parent, time, position, old and new."""
        history = self._on_tree().realise(self._number(replicate)).history()
        return history_columns(history, self.tree, self.model.positions, self.model.alphabet)

    def site_rates(self, replicate: int | None = None) -> Floats:
        """The factor by which `gamma`, `invariant` and `frozen` multiplied each site's rate, of shape (sites,)."""
        return self._on_tree().multipliers(self._number(replicate))

    def _rows(self, ancestors: bool | None) -> Rows:
        return Rows(self._source, self._gaps, self._ancestors if ancestors is None else ancestors)

    def _hold(self, replicate: int | None) -> States:
        number = self._number(replicate)
        if self._held is None or self._held[0] != number:
            self._held = number, self._source.realise(number).states()
        return self._held[1]

    def _number(self, replicate: int | None) -> int:
        first, last = self.replicates[0], self.replicates[-1]
        return first if replicate is None else checked_count("replicate", replicate, first, last)

    def _on_tree(self) -> TreeReplicates:
        if isinstance(self._source, DrawReplicates):
            raise InputError("Draws from equilibrium have no tree; simulate with tree or tips in place of draws.")
        return self._source
