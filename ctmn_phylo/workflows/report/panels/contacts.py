"""Contact maps, and the most strongly coupled pairs."""

import math
from dataclasses import replace

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.strengths import coupling_strengths, zero_sum
from ctmn_phylo.runtime.arrays import Bools, Floats, Ints
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.workflows.report.axes import number_axis, number_ticks, position_axis, round_step
from ctmn_phylo.workflows.report.chart import Axis, Boxes, Chart, Line, Mark, Panel, Readout
from ctmn_phylo.workflows.report.colours import BLUE, GRID, MUTED, ORANGE, PALE_GREY, RISING, Scale
from ctmn_phylo.workflows.report.panels.sites import site_names

STRONGEST_PAIRS = 15
MIN_SEPARATION = 6

_MAP_SIZE = 400
_SMALLEST_CELL = 2.6
_FAVOURED = 3
_STRENGTH = "Coupling strength"


def contact_map(model: Model) -> Panel:
    """Every contact, coloured by the strength of its coupling."""
    contacts, strengths = model.network.contacts, coupling_strengths(model.network.couplings)
    scale = Scale(_STRENGTH, 0, number_axis("", 0, float(strengths.max()), count=10).stop, RISING)
    marks = [_cells(model, contacts[chosen], colour) for colour, chosen in scale.groups(strengths)]
    readout = _pair_readout(model, contacts, [f"strength {strength:.2f}" for strength in strengths.tolist()])
    caption = (
        "Each square is a contact of the model. The darker it is, the more the residue at one site changes what the "
        "other site prefers. Strength is the Frobenius norm of the couplings in the zero-sum gauge."
    )
    return Panel("Contact map", caption, [_map(model, counted(len(contacts), "contact"), marks, readout, scale)])


def predicted_contacts(fit: Fit) -> Panel | None:
    """The screen's best pairs over the known contacts; None unless the fit has both."""
    if fit.predicted is None or fit.contact_source not in ("structure", "given"):
        return None
    model, known, n_sites = fit.model, fit.model.network.contacts, fit.alignment.n_sites
    best = _far_apart(fit.predicted.pairs)[:n_sites]
    if not len(best):
        return None
    is_known = np.isin(best @ [n_sites, 1], known @ [n_sites, 1])
    marks = [
        _cells(model, known, PALE_GREY, "Contact"),
        _cells(model, best[is_known], BLUE, "Predicted, a contact"),
        _cells(model, best[~is_known], ORANGE, "Predicted, not a contact"),
    ]
    texts = [f"rank {rank}, {'a' if hit else 'not a'} contact" for rank, hit in enumerate(is_known.tolist(), 1)]
    title = f"{is_known.sum():,} of the best {len(best):,} are contacts ({is_known.mean():.0%})"
    against = "the structure" if fit.contact_source == "structure" else "the given contacts"
    caption = (
        f"The best pairs predicted from the alignment alone, among those at least {MIN_SEPARATION} sites apart, drawn "
        f"over {against}. The prediction played no part in the fit."
    )
    charts = [_map(model, title, marks, _pair_readout(model, best, texts)), _precision(is_known, known, n_sites)]
    return Panel(f"Predicted against {against}", caption, charts)


def _precision(is_known: Bools, known: Ints, n_sites: int) -> Chart:
    ranks = np.arange(1.0, len(is_known) + 1)
    chance = 100 * len(_far_apart(known)) / math.comb(n_sites - MIN_SEPARATION + 1, 2)
    x = Axis("Best pairs taken", 0, len(ranks), number_ticks(0, len(ranks), max(1, round_step(len(ranks), 6))))
    y = Axis("Contacts among them (%)", 0, 103, number_ticks(0, 100, 20), grid=True)
    marks = (
        Line(ranks, 100 * is_known.cumsum() / ranks, BLUE, label="Predicted"),
        Line(np.array([x.start, x.stop]), np.full(2, chance), MUTED, guide=True, label="Chosen at random"),
    )
    return Chart("Precision", x, y, marks, _MAP_SIZE, _MAP_SIZE)


def _far_apart(pairs: Ints) -> Ints:
    return pairs[pairs[:, 1] - pairs[:, 0] >= MIN_SEPARATION]


def strongest_pairs(model: Model, count: int = STRONGEST_PAIRS) -> Panel:
    """The strongest couplings as bars, each beside the pairs of residues that it favours most."""
    network, names = model.network, site_names(model)
    strengths = coupling_strengths(network.couplings)
    best = np.argsort(-strengths, kind="stable")[:count]
    rows = np.arange(len(best), dtype=float)
    pairs = [(row, f"{names[i]}–{names[j]}") for row, (i, j) in enumerate(network.contacts[best].tolist())]
    favoured = [(row, _favoured(block, model.alphabet)) for row, block in enumerate(network.couplings[best])]
    chart = Chart(
        "Pairs, and the residues they favour",
        number_axis(_STRENGTH, 0, float(strengths.max()), count=4),
        Axis("", len(best) - 0.4, -0.6, pairs, favoured),
        [Boxes(np.zeros(len(best)), strengths[best], rows + 0.3, rows - 0.3, BLUE)],
        width=260,
        height=25 * len(best) + 6,
    )
    caption = (
        "Beside each bar are the combinations that its coupling favours most, best first: KE is K at the first "
        "position with E at the second. They need not be the commonest residues there."
    )
    return Panel("Strongest pairs", caption, [chart])


def _favoured(block: Floats, alphabet: str) -> str:
    centred = zero_sum(block)
    cells = [cell for cell in np.argsort(-centred, axis=None, kind="stable")[:_FAVOURED] if centred.flat[cell] > 1e-9]
    return " ".join(alphabet[cell // len(block)] + alphabet[cell % len(block)] for cell in cells)


def _cells(model: Model, pairs: Ints, colour: str, label: str = "") -> Boxes:
    """Pairs on both sides of the diagonal. In a long protein they outgrow their cell, so that they stay visible."""
    half = max(0.92, _SMALLEST_CELL * model.network.n_sites / _MAP_SIZE) / 2
    x, y = np.concatenate((pairs, pairs[:, ::-1])).T
    return Boxes(x - half, x + half, y - half, y + half, colour, label)


def _pair_readout(model: Model, pairs: Ints, details: list[str]) -> Readout:
    names, (first, second) = site_names(model), pairs.T.tolist()
    texts = [f"{names[i]}–{names[j]}: {detail}" for i, j, detail in zip(first, second, details, strict=True)]
    return Readout(first + second, second + first, texts * 2)


def _map(model: Model, title: str, marks: list[Boxes], readout: Readout, scale: Scale | None = None) -> Chart:
    x = replace(position_axis(model.positions), grid=True)
    ends = np.array([x.start, x.stop])
    drawn: list[Mark] = [Line(ends, ends, GRID), *marks]
    return Chart(title, x, replace(x, start=x.stop, stop=x.start), drawn, _MAP_SIZE, _MAP_SIZE, scale, readout)
