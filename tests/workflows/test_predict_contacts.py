import numpy as np
import pytest

from ctmn_phylo import InputError, predict_contacts
from ctmn_phylo.protein.alphabet import decode


@pytest.fixture
def family(tmp_path):
    """Columns 4 and 20 vary together; the first row starts at residue 101 and has a gap in column 2."""
    codes = np.random.default_rng(1).integers(20, size=(300, 24))
    codes[:, 19] = 19 - codes[:, 3]
    codes[0, 1] = 20
    names = ["query/101-123", *(f"row{k}" for k in range(299))]
    path = tmp_path / "family.fasta"
    path.write_text("".join(f">{name}\n{decode(row)}\n" for name, row in zip(names, codes, strict=True)))
    return path


def test_the_command_writes_every_pair_best_first(command, family, tmp_path):
    assert command("contacts", family, "-o", tmp_path / "pairs.tsv")[0] == 0
    header, *rows = (line.split("\t") for line in (tmp_path / "pairs.tsv").read_text().splitlines())
    assert (header, len(rows), rows[0][:2]) == (["i", "j", "score"], 276, ["4", "20"])
    assert command("contacts", family, "-o", "-", "--threads", 1)[1] == (tmp_path / "pairs.tsv").read_text()


def test_positions_follow_the_focus(family, tmp_path):
    ranked = predict_contacts(family, focus="query/101-123", output=tmp_path / "pairs.csv", format="evcouplings")
    assert ranked.positions[ranked.pairs[0]].tolist() == [103, 119]
    assert (tmp_path / "pairs.csv").read_text().splitlines()[1].startswith(f"103,{ranked.focus[2]},119,")


def test_bad_options_fail_before_the_screen(family, tmp_path):
    before, stages = family.read_bytes(), []
    for options in ({"output": family}, {"format": "rr"}, {"output": tmp_path / "x", "format": "xml"}, {"threads": 0}):
        with pytest.raises(InputError):
            predict_contacts(family, progress=lambda *stage: stages.append(stage), **options)
    assert not stages
    assert family.read_bytes() == before


def test_most_of_the_best_pairs_of_a_real_family_are_contacts(real_data):
    folder = real_data / "families" / "1a3a_1_A"
    ranked = predict_contacts(folder / "alignment.fasta")
    contacts = np.loadtxt(folder / "contacts.tsv", int, skiprows=1).tolist()
    far = [pair for pair in ranked.positions[ranked.pairs].tolist() if pair[1] - pair[0] >= 6]
    assert np.mean([pair in contacts for pair in far[: len(ranked.positions)]]) > 0.65
