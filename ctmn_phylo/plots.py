"""The report's plots, as matplotlib figures.

Each function returns a new pyplot figure, to show, change or save. Colours are safe for colour-blind readers, and sites
are numbered by position, as in every file.
"""

from matplotlib.figure import Figure

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.realism import measure_realism
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.threads import resolve_threads
from ctmn_phylo.workflows.models.loading import ModelSource, open_model, require_protein
from ctmn_phylo.workflows.report.figure import draw_panel
from ctmn_phylo.workflows.report.fit_page import imitation_seed
from ctmn_phylo.workflows.report.panels import checks, contacts, sites

__all__ = [
    "conservation",
    "contact_map",
    "convergence",
    "mutation_effects",
    "predicted_contacts",
    "realism",
    "strongest_pairs",
]


def contact_map(model: ModelSource) -> Figure:
    """Plot every contact, coloured by the strength of its coupling.

    Parameters
    ----------
    model : Fit, Model or path
        A path is a fit folder or a model file.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_panel(contacts.contact_map(_with_contacts(model)))


def strongest_pairs(model: ModelSource, *, count: int = contacts.STRONGEST_PAIRS) -> Figure:
    """Plot the strongest couplings, each with the three pairs of residues that it favours most.

    Parameters
    ----------
    model : Fit, Model or path
    count : int
        How many contacts to show, up to 200.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_panel(contacts.strongest_pairs(_with_contacts(model), checked_count("count", count, 1, 200)))


def predicted_contacts(fit: Fit | PathLike) -> Figure:
    """Plot the contacts predicted from the alignment over the known ones.

    Parameters
    ----------
    fit : Fit or path of a fit folder
        Made with ``screen=True``, and a structure or contacts.

    Returns
    -------
    matplotlib.figure.Figure
    """
    panel = contacts.predicted_contacts(_as_fit(fit))
    if panel is None:
        raise InputError(
            f"This plot needs known contacts, and predicted pairs at least {contacts.MIN_SEPARATION} sites apart. "
            "Fit with --screen, and with --structure or --contacts."
        )
    return draw_panel(panel)


def mutation_effects(model: ModelSource) -> Figure:
    """Plot the score of every single mutant, as `score` gives it, in a heat map.

    Parameters
    ----------
    model : Fit, Model or path

    Returns
    -------
    matplotlib.figure.Figure
        With axes for each strip of about 100 sites.
    """
    opened, fit = open_model(model)
    require_protein(opened, "A plot of mutation effects")
    return draw_panel(sites.mutation_effects(opened, fit))


def conservation(fit: Fit | PathLike) -> Figure:
    """Plot each site's conservation in bits, its substitution count and, with a structure, its accessibility.

    Parameters
    ----------
    fit : Fit or path of a fit folder

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_panel(sites.conservation(_as_fit(fit)))


def realism(fit: Fit | PathLike, *, seed: int | None = None, threads: int | None = None) -> Figure:
    """Plot the family's site frequencies, pair correlations and pairwise distances against those of an imitation.

    Parameters
    ----------
    fit : Fit or path of a fit folder
    seed : int, optional
        Of the imitation, as in `simulate`. By default the fit's own, which gives the plot in the report.
    threads : int, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    fit = _as_fit(fit)
    seed = resolve_seed(imitation_seed(fit) if seed is None else seed)
    return draw_panel(checks.realism(measure_realism(fit, seed=seed, threads=resolve_threads(threads))))


def convergence(fit: Fit | PathLike) -> Figure:
    """Plot the substitutions sampled in each sweep, and the estimate's movement against its tolerance.

    Parameters
    ----------
    fit : Fit or path of a fit folder

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_panel(checks.convergence(_as_fit(fit).convergence))


def _as_fit(source: Fit | PathLike) -> Fit:
    _, fit = open_model(source)
    if fit is None:
        raise InputError("This plot needs the family as well as its model; give a Fit or a fit folder.")
    return fit


def _with_contacts(source: ModelSource) -> Model:
    model, _ = open_model(source)
    if not len(model.network.contacts):
        raise InputError("The model has no contacts, so there are no couplings to plot. Fit without --independent.")
    return model
