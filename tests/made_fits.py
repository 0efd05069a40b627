"""Fits of any size whose model is the truth, made without fitting."""

from dataclasses import replace
from functools import cache

import numpy as np

from ctmn_phylo import random_model, simulate
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, decode
from ctmn_phylo.protein.pairs import RankedPairs
from tests.made_models import made_fit


@cache
def simulated_fit(n_sites, tips=60):
    """Numbered from 101 along its first row. Its prediction alternates between contacts and other pairs."""
    model = random_model(n_sites, seed=1, threads=1)
    simulation = simulate(model, tips=tips, seed=2, threads=1)
    rng, codes = np.random.default_rng(3), simulation.states().copy()
    codes[1:][rng.random((tips - 1, n_sites)) < 0.1] = GAP
    positions = np.arange(101, 101 + n_sites)
    model = replace(
        model,
        positions=positions,
        focus=decode(codes[0]),
        substitutions=rng.uniform(0, 30, n_sites),
        provenance={"function": "fit", "options": {"alignment": "family.fasta"}, "seed": 5},
    )
    contacts = list(map(tuple, model.network.contacts.tolist()))
    hits = [(i, j) for i, j in contacts if j - i >= 6][:10]
    misses = [(0, j) for j in range(6, n_sites) if (0, j) not in contacts][:10]
    pairs = np.array([(0, 5), *(pair for both in zip(hits, misses, strict=True) for pair in both)])
    return replace(
        made_fit(),
        model=model,
        tree=simulation.tree,
        alignment=Alignment(tuple(simulation.tree.tip_names), codes, positions, 0),
        root=simulation.states(ancestors=True)[0],
        contact_source="structure",
        predicted=RankedPairs(pairs, np.linspace(1, 0, len(pairs)), positions, model.focus),
    )
