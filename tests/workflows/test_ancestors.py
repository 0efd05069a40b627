import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO, Phylo

import ctmn_phylo
from ctmn_phylo.analysis.ancestors import reconstruct
from ctmn_phylo.protein.alphabet import AMINO_ACIDS

EXAMPLE = Path(__file__).parents[2] / "data" / "example"


def test_posteriors_are_calibrated_under_the_true_model_only():
    truth = ctmn_phylo.random_model(40, coupling=0.7, seed=1)
    simulation = ctmn_phylo.simulate(truth, tips=150, mean_branch=0.3, seed=1)

    def excess_confidence(model):
        """In standard errors, with sites as the independent units."""
        found = reconstruct(model, simulation.tree, simulation.states(), sweeps=60, seed=1)
        correct = found.most_probable == simulation.states(ancestors=True)[found.nodes]
        by_site = (found.posteriors.max(axis=2) - correct).mean(axis=0)
        return by_site.mean() / (by_site.std(ddof=1) / np.sqrt(len(by_site)))

    assert abs(excess_confidence(truth)) < 3.5
    assert excess_confidence(replace(truth, time_scale=truth.time_scale / 4)) > 5


def test_gaps_follow_the_descendants(tmp_path):
    (tmp_path / "tree.nwk").write_text("((a:0.1,b:0.1)ab:0.1,((c:0.1,d:0.1)cd:0.1,e:0.1)cde:0.1)top;")
    rows = {"a": "AC--KW", "b": "AC--KW", "c": "ACDEK-", "d": "ACDERW", "e": "ACD-KW"}
    found = ctmn_phylo.ancestors(
        ctmn_phylo.fit(rows, tree=tmp_path / "tree.nwk", independent=True, seed=1), samples=1, seed=1
    )
    assert found.sequences() == {"top": "ACD-KW", "ab": "AC--KW", "cde": "ACD-KW", "cd": "ACDEKW"}
    assert found.sequences(1)["ab"][2:4] == "--"
    assert {node.name: node.sequence for node in found.to_ete().traverse()} == rows | found.sequences()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    output = tmp_path_factory.mktemp("ancestors") / "fit"
    inputs = {"tree": EXAMPLE / "tree.nwk", "contacts": EXAMPLE / "contacts.tsv"}
    ctmn_phylo.fit(EXAMPLE / "alignment.fasta", **inputs, output=output, seed=1, report=False)
    return output


def test_command_writes_files_that_agree(command, folder, tmp_path):
    for threads in (1, 2):
        options = ("--posteriors", tmp_path / f"{threads}.tsv", "--samples", 2, "--sweeps", 10, "--threads", threads)
        assert command("ancestors", folder, "-o", tmp_path / "a.fasta", "--seed", 1, *options)[0] == 0
    assert (tmp_path / "1.tsv").read_bytes() == (tmp_path / "2.tsv").read_bytes()
    best, first, second = (
        {row.id: str(row.seq) for row in AlignIO.read(tmp_path / f"{name}.fasta", "fasta")}
        for name in ("a", "a_1", "a_2")
    )
    assert (
        list(best)
        == list(first)
        == [node.name for node in Phylo.read(tmp_path / "a.tree.nwk", "newick").get_nonterminals()]
    )
    assert first != second
    with (tmp_path / "1.tsv").open() as stream:
        table = list(csv.DictReader(stream, delimiter="\t"))
    assert len(table) == len(best) * 40
    for row in table:
        chances = {acid: float(row[acid]) for acid in AMINO_ACIDS}
        assert sum(chances.values()) == pytest.approx(1, abs=1e-3)
        assert row["residue"] == best[row["node"]][int(row["position"]) - 1]
        assert chances[row["residue"]] == max(chances.values())


def test_the_fit_is_never_overwritten(command, folder):
    status, _, error = command("ancestors", folder, "-o", folder / "tree.nwk")
    assert status == 2 and "overwritten" in error
