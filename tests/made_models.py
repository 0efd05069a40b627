"""Small models and fits with arbitrary numbers, for tests of the files that hold them."""

import dataclasses

import numpy as np

from ctmn_phylo.analysis.fit import Fit
from ctmn_phylo.learning.outcomes import Convergence, MaskedCheck, SharedStatistics
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import encode
from ctmn_phylo.protein.matrices import named_matrix, proposal_from
from ctmn_phylo.protein.model import Model
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.trees.tree import Tree

FOCUS = "MKVLAW"
POSITIONS = [24, 25, 26, 28, 29, 30]


def made_model(*, focus=FOCUS, contacts=((3, 5), (0, 2), (0, 5))):
    """Numbered by `POSITIONS` if it has a focus, else by column."""
    rng = np.random.default_rng(1)
    network = PairwiseNetwork(
        rng.normal(size=(6, 20)),
        contacts,
        0.4 * rng.normal(size=(len(contacts), 20, 20)),
        proposal=proposal_from(named_matrix("wag"), "logistic"),
        site_rates=rng.uniform(0.5, 2, 6),
    )
    return Model(
        network,
        1.25,
        np.array(POSITIONS) if focus else np.arange(1, 7),
        focus=focus,
        substitutions=rng.uniform(1, 9, 6),
        accessibility=np.array([0.0, 0.5, np.nan, 1.0, 0.25, 0.1]),
        provenance={"seed": 7, "options": {"proposal": "wag", "note": "naïve"}},
    )


def made_fit(*, focus=FOCUS):
    model = made_model(focus=focus)
    rows = {"first (1)": FOCUS, "=2nd": "-RVLBW", "thïrd": "MRV-AY"}
    alignment = Alignment(tuple(rows), np.array(list(map(encode, rows.values()))), model.positions, focus and 0)
    tree = Tree(np.array([-1, 0, 1, 1, 0]), np.array([0, 0.1, 1 / 3, 0, 2e-9]), ["root", "inner", *rows])
    convergence = Convergence(True, 3, 0.5, ((1, float("inf")), (3, 0.25)), (1.5, 1 / 3, 2.0))
    statistics = SharedStatistics(*np.random.default_rng(2).random((4, 20, 20)))
    predicted = RankedPairs(
        np.array([[0, 5], [3, 5], [0, 2], [1, 4]]), np.array([3, 2, 1, -0.5]), model.positions, focus
    )
    masked = MaskedCheck(12, -1.5, -1.25, 0.1)
    return Fit(
        model,
        tree,
        alignment,
        encode("MRVLAW"),
        "predicted",
        convergence,
        masked,
        statistics,
        predicted,
        ("A «note».",),
    )


def assert_same(first, second):
    """Equal in every field, to the last bit."""
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    else:
        assert first == second
