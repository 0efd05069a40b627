"""The files of a simulation: their names, and streaming the replicates into them."""

import os
from dataclasses import dataclass
from pathlib import Path

from ctmn_phylo.formats.alignment_file import alignment_writer
from ctmn_phylo.formats.history import write_history
from ctmn_phylo.formats.model_file import write_model
from ctmn_phylo.formats.output import check_output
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

    def numbered(self, path: PathLike, replicate: int) -> PathLike:
        """``sim_7.fasta.gz`` for ``sim.fasta.gz``, unless replicate 1 is the only one."""
        if self.replicates == range(1, 2) or _is_stream(path):
            return path
        stem, suffixes = _split_name(path)
        return f"{stem}_{replicate}{suffixes}"

    def paths(self) -> list[PathLike]:
        each = [path for path in (self.alignment, self.history) if path is not None]
        numbered = [self.numbered(path, k) for path in each for k in self.replicates[: 1 if _is_stream(path) else None]]
        return numbered + [path for path in (self.tree, self.model) if path is not None]

    def check(self) -> None:
        """Refuse now what could not be written later."""
        if self.history is not None and _is_stream(self.history) and len(self.replicates) > 1:
            raise InputError("The histories of several replicates cannot share a stream; give history a file name.")
        taken = set()
        for path in self.paths():
            check_output(path, inputs=self.inputs)
            if (target := os.path.realpath(path)) in taken and target != os.devnull:
                raise InputError(f"{path} is named for two results. Give output, history and tree_output a name each.")
            taken.add(target)


def beside(output: PathLike | None, ending: str) -> PathLike | None:
    """The output's name with another ending; None if the output is no file."""
    return None if output is None or _is_stream(output) else _split_name(output)[0] + ending


def _is_stream(path: PathLike) -> bool:
    return str(path) == "-" or Path(path).is_char_device() or Path(path).is_fifo()


def _split_name(path: PathLike) -> tuple[str, str]:
    name = os.fspath(path)
    compression = name[-3:] if name.lower().endswith(".gz") else ""
    suffixes = Path(name.removesuffix(compression)).suffix + compression
    return name.removesuffix(suffixes), suffixes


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
                to.numbered(to.alignment, replicate),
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
            path, blocks = to.numbered(to.history, replicate), realisation.history_blocks()
            write_history(path, blocks, source.named_tree, model.positions, model.alphabet, inputs=to.inputs)
    if to.tree is not None and isinstance(source, TreeReplicates):
        write_tree(source.named_tree, to.tree, inputs=to.inputs)
    if to.model is not None:
        write_model(model, to.model)
