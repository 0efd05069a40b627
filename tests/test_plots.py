import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

from ctmn_phylo import InputError, plots, score
from ctmn_phylo.formats.models.fit_folder import write_fit
from ctmn_phylo.protein.alphabet import AMINO_ACIDS
from tests.made_fits import simulated_fit
from tests.made_models import made_fit, made_model


@pytest.fixture(autouse=True)
def close_figures():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def labels(ticks):
    return [tick.get_text() for tick in ticks]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_draws_from_a_fit_folder(name, tmp_path):
    write_fit(simulated_fit(50), tmp_path)
    figure = getattr(plots, name)(tmp_path)
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert figure.axes[-1].get_xlabel()
    assert all(axes.lines or axes.patches or axes.images for axes in figure.axes)


@pytest.mark.parametrize(
    "make", [made_fit, lambda: made_fit(focus=None), lambda: made_model(focus=None), lambda: simulated_fit(120)]
)
def test_the_heat_map_holds_what_score_gives(make):
    source = make()
    shown, positions = {}, iter(getattr(source, "model", source).positions)
    for axes in plots.mutation_effects(source).axes:
        own_letters, new_letters = labels(axes.child_axes[0].get_xticklabels()), labels(axes.get_yticklabels())
        for old, column, position in zip(own_letters, axes.images[0].get_array().T, positions, strict=False):
            shown |= {f"{old}{position}{new}": value for new, value in zip(new_letters, column, strict=True)}
    scores = score(source)
    np.testing.assert_allclose([shown[mutant] for mutant in scores.mutant], scores.score, atol=1e-6)


def test_the_strongest_pair_comes_first_with_its_residues_in_order_whatever_the_gauge():
    model = made_model()
    couplings = model.network.couplings
    couplings[1, AMINO_ACIDS.index("K"), AMINO_ACIDS.index("E")] = 15
    couplings[:, AMINO_ACIDS.index("W"), :] += 40
    couplings[0] += 90
    axes = plots.strongest_pairs(model, count=2).axes[0]
    assert len(axes.get_yticks()) == 2
    assert labels(axes.get_yticklabels())[0] == "M24–V26"
    assert labels(axes.child_axes[0].get_yticklabels())[0].startswith("KE ")


def test_the_contact_map_is_numbered_by_position_and_has_every_contact_twice():
    axes = plots.contact_map(made_model()).axes[0]
    assert labels(axes.get_xticklabels()) == ["24", "25", "26", "28", "29", "30"]
    corners = np.concatenate([patch.get_path().vertices.reshape(-1, 5, 2)[:, :4] for patch in axes.patches])
    assert sorted(corners.mean(axis=1).round().tolist()) == [[0, 2], [0, 5], [2, 0], [3, 5], [5, 0], [5, 3]]


def test_precision_counts_only_pairs_far_apart():
    overlay, precision = plots.predicted_contacts(simulated_fit(50)).axes
    assert overlay.get_title("left") == "10 of the best 20 are contacts (50%)"
    np.testing.assert_allclose(precision.lines[0].get_ydata()[:3], [100, 50, 200 / 3])


def test_conservation_is_in_bits():
    bars = plots.conservation(made_fit()).axes[0].patches[0].get_path().vertices.reshape(-1, 5, 2)
    np.testing.assert_allclose(bars[:2, 2, 1], [np.log2(20), np.log2(20) - (np.log2(3) - 2 / 3)])


@pytest.mark.parametrize(
    ("plot", "source", "words"),
    [
        (plots.realism, made_model(), "give a Fit or a fit folder"),
        (plots.contact_map, made_model(contacts=()), "no contacts"),
        (plots.predicted_contacts, made_fit(), "--screen"),
        (plots.predicted_contacts, replace(made_fit(), contact_source="given"), "6 sites apart"),
        (plots.mutation_effects, replace(made_model(), alphabet=AMINO_ACIDS.lower()), "20 amino acids"),
        (plots.convergence, "no such folder", "no such folder"),
    ],
)
def test_a_plot_says_what_it_lacks(plot, source, words):
    with pytest.raises(InputError, match=words):
        plot(source)
