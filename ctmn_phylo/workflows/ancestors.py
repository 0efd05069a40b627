"""From a fit to ancestral sequences and their files."""

from collections.abc import Iterator
from typing import Any

from ctmn_phylo.analysis.ancestors import Reconstruction, reconstruct
from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.formats.alignments.writing import alignment_writer, output_format
from ctmn_phylo.formats.models.fit_folder import fit_files, load_fit
from ctmn_phylo.formats.output_names import beside, check_outputs, numbered
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.formats.tree_file import write_tree
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, LETTERS, decode
from ctmn_phylo.runtime.arrays import States
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.trees.ete import to_ete


class Ancestors:
    """The result of `ancestors`.

    Attributes
    ----------
    names : list of str
        The inner nodes of the fit's tree, in preorder; the root is first.
    positions : (sites,) array of int
    posteriors : (nodes, sites, 20) array
        The probability of each of ``ACDEFGHIKLMNPQRSTVWY``, given that the node has a residue there.
    gaps : (nodes, sites) array of bool
    seed : int
    """

    def __init__(self, fit: Fit, reconstruction: Reconstruction, seed: int) -> None:
        self._fit, self._reconstruction, self.seed = fit, reconstruction, seed
        self.names = [fit.tree.names[node] for node in reconstruction.nodes.tolist()]
        self.positions, self.posteriors, self.gaps = fit.model.positions, reconstruction.posteriors, reconstruction.gaps

    def __repr__(self) -> str:
        samples, nodes, sites = self._reconstruction.samples.shape
        return f"Ancestors({nodes} nodes, {sites} sites, {samples} samples, seed {self.seed})"

    def sequences(self, sample: int | None = None) -> dict[str, str]:
        """By node, the most probable residue at each site, or one of the samples, counted from 1."""
        drawn = self._reconstruction.samples
        if sample is not None and not len(drawn):
            raise InputError("No samples were drawn; call ancestors with samples=N.")
        codes = (
            self._reconstruction.most_probable
            if sample is None
            else drawn[checked_count("sample", sample, 1, len(drawn)) - 1]
        )
        return dict(zip(self.names, map(decode, codes), strict=True))

    def to_ete(self, sample: int | None = None) -> Any:
        """The fit's tree as an ``ete3.Tree``, every node with the feature ``sequence``."""
        tips = dict(zip(self._fit.alignment.names, map(decode, self._fit.alignment.codes), strict=True))
        return to_ete(self._fit.tree, tips | self.sequences(sample))


def ancestors(
    fit: Fit | PathLike,
    *,
    output: PathLike | None = None,
    posteriors: PathLike | None = None,
    samples: int = 0,
    sweeps: int = 50,
    tree_output: PathLike | None = None,
    format: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
) -> Ancestors:
    """Reconstruct the sequences at the inner nodes of a fit's tree, under the coupled model.

    Parameters
    ----------
    fit : Fit or path of a fit folder
    output : path, optional
        For the most probable sequences. Samples go to ``NAME_1.fasta``, ``NAME_2.fasta``, ...
    posteriors : path, optional
        For a table with the columns node, position, residue, and one per amino acid.
    samples : int
        Joint draws of all ancestors.
    sweeps : int
        Sweeps of the sampler to average.
    tree_output : path, optional
        For the tree that names the nodes. By default ``NAME.tree.nwk`` beside the output.
    format : {"fasta", "phylip", "nexus", "stockholm"}, optional
    seed, threads : int, optional
    progress : callable, optional

    Returns
    -------
    Ancestors
    """
    samples, sweeps = checked_count("samples", samples, 0, 100_000), checked_count("sweeps", sweeps, 1, 10**6)
    seed, threads = resolve_seed(seed), resolve_threads(threads)
    inputs = [] if isinstance(fit, Fit) else fit_files(fit)
    fitted = fit if isinstance(fit, Fit) else load_fit(fit)
    tree_output = tree_output or beside(output, ".tree.nwk")
    alignments = [] if output is None else [output, *(numbered(output, k + 1) for k in range(samples))]
    format = output_format(output or "-", format)
    check_outputs([*alignments, posteriors, tree_output], inputs=inputs)

    found = reconstruct(
        fitted.model,
        fitted.tree,
        fitted.alignment.codes,
        sweeps=sweeps,
        samples=samples,
        seed=seed,
        threads=threads,
        progress=progress,
    )
    result, best = Ancestors(fitted, found, seed), found.most_probable
    for path, codes in zip(alignments, (best, *found.samples), strict=False):
        with alignment_writer(path, format=format, n_rows=len(codes), n_sites=codes.shape[1]) as writer:
            writer.write(result.names, codes)
    if posteriors is not None:
        write_table(posteriors, ("node", "position", "residue", *AMINO_ACIDS), _posterior_rows(result, best))
    if tree_output is not None:
        write_tree(fitted.tree, tree_output)
    return result


def _posterior_rows(result: Ancestors, best: States) -> Iterator[list[object]]:
    for name, codes, table in zip(result.names, best.tolist(), result.posteriors, strict=True):
        rounded = table.astype(float).round(5).tolist()
        for position, code, probabilities in zip(result.positions.tolist(), codes, rounded, strict=True):
            yield [name, position, LETTERS[code], *probabilities]
