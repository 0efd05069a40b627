"""The files of a simulation: where each part goes, and streaming the replicates there."""

from dataclasses import dataclass

from ctmn_phylo.formats.alignments.writing import alignment_writer
from ctmn_phylo.formats.history import write_history
from ctmn_phylo.formats.models.model_file import write_model
from ctmn_phylo.formats.output_names import check_outputs, numbered
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.formats.tree_file import write_tree
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress
from ctmn_phylo.simulation.evolve import Descent
from ctmn_phylo.simulation.replicates import DrawReplicates, TreeReplicates
from ctmn_phylo.workflows.simulate.result import Rows


@dataclass(frozen=True)
class Destinations:
    """Where each part goes; None for a part that is not written. Replicates number `alignment` and `history`."""

    alignment: PathLike | None
    format: str | None
    history: PathLike | None
    tree: PathLike | None
    model: PathLike | None
    replicates: range
    inputs: tuple[object, ...]

    def of_replicate(self, path: PathLike, replicate: int) -> PathLike:
        """The path with the replicate's number, unless replicate 1 is the only one."""
        return path if self.replicates == range(1, 2) else numbered(path, replicate)

    def paths(self) -> list[PathLike]:
        each = [self.of_replicate(path, k) for path in (self.alignment, self.history) if path for k in self.replicates]
        return list(filter(None, (*each, self.tree, self.model)))

    def check(self) -> None:
        """Refuse now what could not be written later."""
        if self.history is not None and str(self.history) == "-" and len(self.replicates) > 1:
            raise InputError("The histories of several replicates cannot share standard output; give history a name.")
        if [str(path) for path in (self.alignment, self.history, self.tree)].count("-") > 1:
            raise InputError("Only one of output, history and tree_output can be standard output; name the others.")
        check_outputs(self.paths(), inputs=self.inputs)


def write_simulation(
    to: Destinations, model: Model, source: TreeReplicates | DrawReplicates, rows: Rows, progress: Progress
) -> None:
    """Simulate each replicate into its files, then write the tree and the model."""
    done, total = 0, len(rows) * len(to.replicates)
    for replicate in to.replicates if to.alignment is not None or to.history is not None else ():
        progress("Simulating", done, total)
        realisation = source.realise(replicate)
        if to.alignment is not None:
            with alignment_writer(
                to.of_replicate(to.alignment, replicate),
                format=to.format,
                n_rows=len(rows),
                n_sites=model.network.n_sites,
                alphabet=model.alphabet + "-",
                inputs=to.inputs,
            ) as writer:
                for names, codes in rows.blocks(realisation):
                    writer.write(names, codes)
                    done += len(names)
                    progress("Simulating", done, total)
        if to.history is not None and isinstance(source, TreeReplicates) and isinstance(realisation, Descent):
            path, blocks = to.of_replicate(to.history, replicate), realisation.history_blocks()
            write_history(path, blocks, source.named_tree, model.positions, model.alphabet, inputs=to.inputs)
    if to.tree is not None and isinstance(source, TreeReplicates):
        write_tree(source.named_tree, to.tree, inputs=to.inputs)
    if to.model is not None:
        write_model(model, to.model)
