"""Plots along the sequence: the effect of each mutation, and how each site has evolved."""

import math
from dataclasses import replace

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.analysis.realism import site_frequencies
from ctmn_phylo.analysis.scores import score_single_mutants
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS, decode, encode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.workflows.models.focus import fittest_completion, stand_in_focus
from ctmn_phylo.workflows.report.axes import number_axis, position_axis
from ctmn_phylo.workflows.report.chart import Axis, Chart, Dots, Heat, Panel, Readout, bars
from ctmn_phylo.workflows.report.colours import HARM_TO_GAIN, INK, SOFT_BLUE, SOFT_GREEN, SOFT_ORANGE, Scale

_WIDTH = 880
_SITES_PER_STRIP, _MOST_STRIPS = 105, 10
_BY_CHEMISTRY = "GAVLIMFYWCPSTNQDEHKR"
_ROW_STATES = encode(_BY_CHEMISTRY)


def site_names(model: Model) -> list[str]:
    """``K50`` for each site, or ``50`` if the model has no focus."""
    letters = model.focus or [""] * len(model.positions)
    return [f"{letter}{position}" for letter, position in zip(letters, model.positions.tolist(), strict=True)]


def mutation_effects(model: Model, fit: Fit | None) -> Panel:
    """The score of every single mutant, as a heat map that wraps into strips."""
    whose, reference = _reference(model, fit)
    scores = score_single_mutants(model, reference)[0][:, _ROW_STATES].T
    worst = max(1, math.ceil(-np.sort(scores, axis=None)[scores.size // 50]))
    scale = Scale("Score", -worst, worst / 4, HARM_TO_GAIN)
    n_sites = len(reference)
    span = math.ceil(n_sites / min(math.ceil(n_sites / _SITES_PER_STRIP), _MOST_STRIPS))
    strips = [_strip(model, reference, scores, scale, first, span) for first in range(0, n_sites, span)]
    strips[0] = replace(strips[0], title=f"Single mutants of {whose}", scale=scale)
    strips[-1] = replace(strips[-1], x=replace(strips[-1].x, label="Position"))
    caption = (
        f"The predicted effect of each substitution in {whose}, whose own residues are dotted. Dark brown is harmful; "
        "white and blue are tolerated. Scores rank mutants, and are not in any measured unit."
    )
    return Panel("Mutation effects", caption, strips, stacked=True)


def _reference(model: Model, fit: Fit | None) -> tuple[str, States]:
    """The sequence whose mutants `score` lists by default."""
    if model.focus is None:
        return stand_in_focus(model, fit)
    return "the focus", fittest_completion(model.network, encode(model.focus))


def _strip(model: Model, reference: States, scores: Floats, scale: Scale, first: int, span: int) -> Chart:
    sites = np.arange(first, min(first + span, len(reference)))
    letters, values = (model.focus or decode(reference))[first : first + span], scores[:, sites]
    x = position_axis(model.positions, first, span, label="")
    if span <= _SITES_PER_STRIP:
        x = replace(x, far_ticks=list(zip(sites.tolist(), letters, strict=True)))
    y = Axis("New residue", N_AMINO_ACIDS - 0.5, -0.5, list(enumerate(_BY_CHEMISTRY)))
    own_rows = np.array([_BY_CHEMISTRY.index(AMINO_ACIDS[state]) for state in reference[sites]], float)
    names = [f"{letter}{position}" for letter, position in zip(letters, model.positions[sites].tolist(), strict=True)]
    texts = [
        f"{name}{new}: {value:+.1f}" if new != name[0] else name
        for new, row in zip(_BY_CHEMISTRY, values.tolist(), strict=True)
        for name, value in zip(names, row, strict=True)
    ]
    readout = Readout(sites.tolist() * N_AMINO_ACIDS, np.arange(N_AMINO_ACIDS).repeat(len(sites)).tolist(), texts)
    marks = (Heat(values, first, scale), Dots(sites.astype(float), own_rows, INK, size=3))
    return Chart("", x, y, marks, min(_WIDTH, 200 + 22 * span), 230, readout=readout)


def conservation(fit: Fit) -> Panel:
    """Conservation, substitution counts and, with a structure, accessibility, a bar for each site."""
    model, frequencies = fit.model, site_frequencies(fit.alignment.codes)
    bits = (frequencies * np.log2(np.maximum(frequencies, 1e-12) * N_AMINO_ACIDS)).sum(axis=1)
    most_bits = Axis("Bits", 0, math.log2(N_AMINO_ACIDS), [(0, "0"), (2, "2"), (4, "4")], grid=True)
    tracks = [_track(model, "Conservation", most_bits, bits, SOFT_BLUE, "{:.2f} bits")]
    caption = "Conservation is the information in a column of the fitted rows, gaps aside; 4.3 bits is invariant."
    if model.substitutions is not None:
        axis = number_axis("Count", 0, float(model.substitutions.max()), count=4)
        tracks.append(_track(model, "Substitutions", axis, model.substitutions, SOFT_ORANGE, "{:,.1f} substitutions"))
        caption += " Substitutions are the number expected on the whole tree, given the alignment."
    if model.accessibility is not None:
        axis = number_axis("Relative", 0, 1, count=2)
        tracks.append(
            _track(model, "Solvent accessibility", axis, model.accessibility, SOFT_GREEN, "{:.0%} accessible")
        )
        caption += " Accessibility is from the structure, and blank where that lacks the site."
    tracks[-1] = replace(tracks[-1], x=replace(tracks[-1].x, label="Position"))
    return Panel("Along the sequence", caption, tracks, stacked=True)


def _track(model: Model, title: str, y: Axis, values: Floats, colour: str, wording: str) -> Chart:
    texts = [
        f"{name}: {'unknown' if math.isnan(value) else wording.format(value)}"
        for name, value in zip(site_names(model), values.tolist(), strict=True)
    ]
    mark = bars(np.arange(len(values) + 1) - 0.5, np.nan_to_num(values), colour)
    x = position_axis(model.positions, label="")
    return Chart(title, x, y, [mark], _WIDTH, 90, readout=Readout(list(range(len(values))), None, texts))
