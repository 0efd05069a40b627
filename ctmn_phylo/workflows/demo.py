"""Simulate a family from a known model, fit it back, and measure how much of the truth came back."""

from dataclasses import dataclass
from functools import partial

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.recovery import correlate_networks
from ctmn_phylo.formats.output import atomic_folder, check_output
from ctmn_phylo.formats.table import write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.messages import Progress, no_progress
from ctmn_phylo.workflows.fit import fit
from ctmn_phylo.workflows.models.loading import save_model
from ctmn_phylo.workflows.models.random import random_model
from ctmn_phylo.workflows.simulate import simulate

_SITES, _TIPS, _MEAN_BRANCH = 50, 1000, 0.2
_TRUTH_FILE = "truth.npz"


@dataclass(frozen=True, eq=False, repr=False)
class Demo:
    """The result of `demo`; its repr is the table that the command prints.

    Attributes
    ----------
    truth : Model
    fit : Fit
    frequency_r, coupling_r : float
        Pearson's r between truth and fit, for site frequencies and for frequency-weighted couplings.
    tree_length_ratio : float
        The fitted tree's length over the true one's.
    """

    truth: Model
    fit: Fit
    frequency_r: float
    coupling_r: float
    tree_length_ratio: float

    def __repr__(self) -> str:
        rows, masked = self.fit.alignment, self.fit.masked
        assert masked is not None
        sizes = f"{rows.n_rows:,} rows of {rows.n_sites} sites with {len(self.truth.network.contacts)} contacts"
        return (
            f"Simulated {sizes}, and fitted them back.\n"
            f"  site frequencies, correlation with the truth  {self.frequency_r:6.3f}\n"
            f"  couplings, correlation with the truth         {self.coupling_r:6.3f}\n"
            f"  tree length, fitted over true                 {self.tree_length_ratio:6.3f}\n"
            f"  masked residues, nats gained by couplings     {masked.gain:+6.3f}"
        )


def demo(
    *, output: PathLike | None = None, seed: int = 1, threads: int | None = None, progress: Progress = no_progress
) -> Demo:
    """Simulate a family from a random model, and fit it back on the true tree and contacts.

    Parameters
    ----------
    output : path, optional
        A folder for the true model, the simulated family, and the fit with its report.
    seed, threads : int
    progress : callable, optional

    Returns
    -------
    Demo
    """
    if output is not None:
        check_output(output, marker=_TRUTH_FILE)
    truth = random_model(_SITES, seed=seed, threads=threads)
    contacts = truth.positions[truth.network.contacts]
    simulate_family = partial(simulate, truth, tips=_TIPS, mean_branch=_MEAN_BRANCH, seed=seed, threads=threads)
    fit_back = partial(fit, seed=seed, threads=threads, progress=progress)
    if output is None:
        simulation = simulate_family()
        fitted = fit_back(simulation.sequences(), tree=simulation.tree, contacts=contacts)
    else:
        with atomic_folder(output, marker=_TRUTH_FILE) as folder:
            alignment, tree, table = (folder / name for name in ("alignment.fasta", "tree.nwk", "contacts.tsv"))
            save_model(truth, folder / _TRUTH_FILE)
            write_table(table, ("i", "j"), contacts.tolist())
            simulation = simulate_family(output=alignment, tree_output=tree)
            fitted = fit_back(alignment, tree=tree, contacts=table, output=folder / "fit")
    draws = simulate(truth, draws=500, seed=seed, threads=threads).states()
    frequency_r, coupling_r = correlate_networks(truth.network, fitted.model.network, draws)
    return Demo(truth, fitted, frequency_r, coupling_r, fitted.tree.length / simulation.tree.length)
