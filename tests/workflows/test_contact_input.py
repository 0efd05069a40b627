from contextlib import suppress
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.formats.contact_file import read_pairs
from ctmn_phylo.formats.ranked_pairs import write_pairs
from ctmn_phylo.protein.pairs import RankedPairs
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.workflows.inputs.contacts import as_contacts
from tests.damage import damaged

FOCUS = "MKWYCHFDRIPE"
POSITIONS = np.arange(11, 23)
SITES = [[0, 4], [1, 11], [2, 3]]
MATRIX = np.zeros((12, 12), int)
MATRIX[tuple(np.transpose(SITES))] = 1


def grid(matrix, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in matrix)


LAYOUTS = {
    "header": "i\tj\n11\t15\n12\t22\n13\t14\n",
    "bare, in both orders": "11 15\n15 11\n22 12\n\n13  14",
    "spreadsheet": "My contacts;;\n;;\nJ;I;Note\n15;11;x\n;;\n22;12;\n14;13;y\n",
    "other names": "pos1,pos2\n11,15\n12,22\n13,14\n",
    "unknown names": "from,to\n11,15\n12,22\n13,14\n",
    "decimal commas": "i;j;score\n11;15;0,5\n12;22;0,25\n13;14;1,5\n11;12;-0,1\n",
    "distances": "i j distance\n11 15 7.9\n12 22 5\n13 14 8\n11 22 8.1\n",
    "probabilities": "11 15 0.9\n12 22 0.8\n13 14 0.1\n11 12 0\n",
    "triangle": grid(MATRIX),
    "symmetric": grid(MATRIX + MATRIX.T + np.eye(12), ","),
    "labelled": grid([["", *POSITIONS], *np.column_stack([POSITIONS, MATRIX.T])], ","),
    "distance matrix": grid((12.5 - 6 * (MATRIX + MATRIX.T)) * (1 - np.eye(12))),
    "ccmpred": grid(0.3 * (MATRIX + MATRIX.T), "\t").replace("\n", "\t\n") + '#>META> {"a": 1}',
    "rr": f"PFRMAT RR\nTARGET T1\nMETHOD i j\nMODEL 1\n{FOCUS}\n1 5 0 8 .9\n2 12 0 8 .8\n3 4 0 8 .7\nEND\n",
    "rr of a longer sequence": f"GS{FOCUS}\n3 7 0 8 .9\n4 14 0 8 .8\n5 6 0 8 .7\n1 9 0 8 .9\n",
    "rr without a sequence": "PFRMAT RR\nRMODE 1\nMODEL 1\n11 15 .9\n12 22 .8\n13 14 .7\nMODEL 2\n11 12 .9\nEND\n",
    "plmc": "11 M 15 C 0 0.5\n11 M 12 K 0 -0.1\n12 K 22 E 0 0.4\n13 W 14 Y 0 0.3\n",
    "plmc without a focus": "11 - 15 - 0 0.5\n12 - 22 - 0 0.4\n13 - 14 - 0 0.3\n",
    "evcouplings": "i,A_i,j,A_j,fn,cn,dist\n11,M,15,C,0,1,30\n12,K,22,E,0,.5,\n13,W,14,Y,0,.2,4\n9,A,14,Y,0,.2,4\n",
}


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", positions=POSITIONS, focus=FOCUS):
        (tmp_path / "pairs").write_text(text, encoding, newline="\r\n")
        return as_contacts(tmp_path / "pairs", positions, focus=focus).tolist()

    return read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_contacts(read, layout, encoding):
    assert read(LAYOUTS[layout], encoding) == SITES


def test_arrays_hold_positions():
    assert as_contacts([(15, 11), (12, 22), (13, 14), (11, 15)], POSITIONS).tolist() == SITES
    assert as_contacts([], POSITIONS).shape == (0, 2)
    with pytest.raises(InputError, match=r"\(0, 4\) is out of range.* 11 to 22"):
        as_contacts(SITES, POSITIONS)
    with pytest.raises(InputError, match="whole positions"):
        as_contacts([[11.5, 12]], POSITIONS)


def test_positions_without_a_site_are_left_out_with_a_notice():
    with collect_notices() as notices:
        assert as_contacts([[1, 3], [1, 4], [2, 2]], np.array([1, 2, 4])).tolist() == [[0, 2]]
    assert "1 of 3 pairs" in notices[0] and "with itself" in notices[1]


def test_tiny_square_list_is_not_a_matrix(read):
    small = {"positions": np.arange(1, 4), "focus": None}
    assert read("1 2 0.5\n1 3 0.0\n2 3 0.2\n", **small) == read("0 1 0\n1 0 1\n0 1 0\n", **small) == [[0, 1], [1, 2]]


def test_equal_scores_are_all_taken(read):
    assert len(read(grid([i, j, 0, 8, 1] for i, j in combinations(POSITIONS, 2)))) == 66


@pytest.mark.parametrize("format", [None, "evcouplings", "rr"])
@pytest.mark.parametrize("focus", [FOCUS, None])
def test_written_ranking_gives_back_its_best_two_per_site(tmp_path, format, focus):
    pairs = np.random.default_rng(0).permutation(list(combinations(range(12), 2)))
    write_pairs(RankedPairs(pairs, np.linspace(3, -1, 66), POSITIONS, focus), tmp_path / "out", format=format)
    with collect_notices() as notices:
        assert as_contacts(tmp_path / "out", POSITIONS, focus=focus).tolist() == sorted(pairs[:24].tolist())
    assert "best 24 of 66" in notices[0]


def test_written_layouts(tmp_path):
    ranked = RankedPairs(np.array(SITES), np.array([2, 0.5, -1]), POSITIONS, FOCUS)
    for name, format in [("pairs.tsv", None), ("pairs.rr", None), ("ecs", "evcouplings")]:
        write_pairs(ranked, tmp_path / name, format=format)
    assert (tmp_path / "pairs.tsv").read_text().startswith("i\tj\tscore\n11\t15\t2.0\n")
    assert (tmp_path / "ecs").read_text().startswith("i,A_i,j,A_j,fn,cn\n11,M,15,C,0,2.0\n")
    ending = f"MODEL 1\n{FOCUS}\n1 5 0 8 1.000000\n2 12 0 8 0.250000\n3 4 0 8 0.000000\nEND\n"
    assert (tmp_path / "pairs.rr").read_text().endswith(ending)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lists no pairs"),
        ("i j\n11 15\n11 23\n", r"line 3: the pair \(11, 23\) is out of range"),
        ("i,j\n11,x\n", "line 2: expected a number"),
        ("1l 15\n12 22\n", "line 1: expected a number"),
        ("11 15\n12\n", "line 2: found 1 cell"),
        ("11 15 7.5\n12 22 4.1\n", "scores or distances"),
        (grid(MATRIX[1:, 1:]), "11 × 11, and there are 12 sites"),
        ("11 M 15 A 0 0.5\n", "has A at position 15, where the focus has C"),
        ("GGGGSSSSAAAA\n1 5 0 8 .9\n", "does not match the focus"),
    ],
    ids=range(9),
)
def test_bad_contact_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("file", "n_sites", "skipped", "columns"),
    [
        ("contacts/1eaz.rr", 125, 3, (0, 1, 4)),
        ("contacts/1guu.rr", 50, 1, (0, 1, 4)),
        ("params/small.plmc.couplings", 16, 0, (0, 2, 5)),
    ],
)
def test_real_files_match_numpy(real_data, file, n_sites, skipped, columns):
    path = real_data / "formats" / file
    listed = read_pairs(path, n_sites)
    expected = np.loadtxt(path, skiprows=skipped, usecols=columns, comments="END")
    np.testing.assert_array_equal(np.column_stack([listed.pairs, listed.scores]), expected)


@pytest.mark.parametrize("layouts", [list(LAYOUTS)[:8], list(LAYOUTS)[8:]])
@given(data=st.data())
def test_damaged_file_gives_contacts_or_our_error(tmp_path_factory, layouts, data):
    path = tmp_path_factory.getbasetemp() / "damaged.tsv"
    path.write_bytes(data.draw(damaged(LAYOUTS[data.draw(st.sampled_from(layouts))].encode())))
    with suppress(InputError):
        assert all(0 <= first < second < 12 for first, second in as_contacts(path, POSITIONS, focus=FOCUS))
