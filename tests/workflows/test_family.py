import hashlib
import subprocess
import sys

import numpy as np
import pytest

from ctmn_phylo.formats.newick import format_newick
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, decode
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices
from ctmn_phylo.trees.ete import to_ete
from ctmn_phylo.workflows.family import load_family
from ctmn_phylo.workflows.inputs import tree_building
from ctmn_phylo.workflows.inputs.alignments import as_alignment
from ctmn_phylo.workflows.inputs.tree_building import build_tree
from ctmn_phylo.workflows.inputs.trees import as_tree

ROWS = {"a/11-14": "MK-VL", "b": "MRAVL", "c": "MRAVI", "d": "WRAVI"}
TREE = "((a/11-14:0.1,b:0.2):0.3,(c:0.4,d:0.5):0.6);"


@pytest.fixture
def fasta(tmp_path):
    def write(rows):
        (tmp_path / "a.fasta").write_text("".join(f">{title}\n{row}\n" for title, row in rows))
        return tmp_path / "a.fasta"

    return write


def test_biopython_and_ete3_objects_give_what_files_give(fasta):
    from Bio import Align, AlignIO, SeqIO

    path = fasta(ROWS.items())
    given = [
        AlignIO.read(path, "fasta"),
        Align.read(path, "fasta"),
        SeqIO.parse(path, "fasta"),
        ROWS,
        as_alignment(path),
    ]
    for alignment in given:
        family = load_family(alignment, tree=to_ete(as_tree(TREE)), focus="a")
        assert family.alignment.names == tuple(ROWS)
        assert [decode(row) for row in family.alignment.codes] == ["MKVL", "MRVL", "MRVI", "WRVI"]
        assert family.alignment.positions.tolist() == [11, 12, 13, 14]
        assert format_newick(family.tree) == TREE + "\n"


def test_a_settled_focus_cannot_be_changed():
    with pytest.raises(InputError, match="another focus"):
        as_alignment(as_alignment(ROWS, focus="a"), focus="b")


@pytest.mark.parametrize("wrong", [None, 3, ["MKV"], {"a": 5}, {}, np.zeros((2, 2))], ids=repr)
def test_other_objects_are_refused(wrong):
    for convert in (as_alignment, as_tree):
        with pytest.raises(InputError):
            convert(wrong)


@pytest.mark.parametrize(
    ("title", "tip"),
    [
        ("P1 a kinase", "P1"),
        ("P1 a kinase", "'P1 a kinase'"),
        ("P1 a kinase [Homo sapiens]", "P1_a_kinase__Homo_sapiens_"),
        ("P1@x+y/1-5 a kinase", "P1_x_y/1-5"),
        ("Homo_sapiens", "'Homo sapiens'"),
        ("P1", "'P1 a kinase'"),
        ("chr1:100-200", "chr1"),
    ],
)
def test_names_are_matched_across_spellings(fasta, title, tip):
    family = load_family(fasta([("P10", "MKV"), (title, "MRV")]), tree=f"({tip}:1,P10:2);")
    assert family.tree.tip_names == [title.split()[0], "P10"]


def test_an_ambiguous_spelling_is_matched_only_among_identical_rows(fasta):
    tree = "(x_1:1,x_1:2,y:3);"
    family = load_family(fasta([("x@1", "MKV"), ("x+1", "MKV"), ("y", "MRV")]), tree=tree)
    assert family.tree.tip_names == ["x@1", "x+1", "y"]
    with pytest.raises(InputError, match="repeated name"):
        load_family(fasta([("x@1", "MKV"), ("x+1", "MKI"), ("y", "MRV")]), tree=tree)


def test_names_that_differ_are_listed_or_left_out():
    tree = TREE.replace("d:", "e:")
    with pytest.raises(InputError, match=r"1 tip without a row \('e'\) and 1 row without a tip \('d'\).*--keep-common"):
        load_family(ROWS, tree=tree)
    with collect_notices() as notices:
        family = load_family(ROWS, tree=tree, keep_common=True)
    assert family.alignment.names == ("a/11-14", "b", "c")
    assert format_newick(family.tree) == "((a/11-14:0.1,b:0.2):0.3,c:1.0);\n"
    assert "3 sequences remain" in notices[0]
    with pytest.raises(InputError, match="same family"):
        load_family(ROWS, tree="(x:1,y:1);", keep_common=True)


def test_a_focus_that_is_not_on_the_tree_still_numbers_the_sites():
    family = load_family(ROWS, tree="(c:1,d:1);", focus="a", keep_common=True, contacts=[[11, 14]])
    assert (family.alignment.names, family.alignment.focus) == (("a/11-14", "c", "d"), 0)
    assert family.contacts.tolist() == [[0, 3]]


def test_input_files_are_recorded(fasta):
    path = fasta(ROWS.items())
    family = load_family(path, tree=TREE)
    assert family.input_hashes == {"alignment": hashlib.sha256(path.read_bytes()).hexdigest()}


def test_fasta_and_newick_import_no_heavy_library(fasta):
    script = (
        "import sys; from ctmn_phylo.workflows.family import load_family; load_family(sys.argv[1], tree=sys.argv[2]);"
        "print(sorted({'Bio', 'ete3', 'scipy'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", script, fasta(ROWS.items()), TREE], capture_output=True, text=True)
    assert result.stdout == "[]\n", result.stderr


@pytest.mark.parametrize(
    "rows", [["MKV"], ["MKV", "MRV"], ["MKV"] * 2, ["MKV"] * 5, ["MKV", "MKV", "WRV"], ["MKV", "---", "BZX", "MRV"]]
)
def test_a_tree_is_built_for_the_smallest_families(rows, capfd):
    names = [f"P({k}):x, y/1-3" for k in range(len(rows))]
    tree = build_tree(as_alignment(dict(zip(names, rows, strict=True))))
    assert sorted(tree.tip_names) == names
    assert tree.branch_lengths[1:].min() > 0
    assert "FastTree Version" not in capfd.readouterr().err


def test_a_built_tree_finds_the_clades_and_is_repeatable():
    random = np.random.default_rng(0)
    ancestors = random.choice(list(AMINO_ACIDS), (3, 60))
    rows = {
        f"{clade}-{k}": "".join(np.where(random.random(60) < 0.1, random.choice(list(AMINO_ACIDS), 60), ancestor))
        for k in range(4)
        for clade, ancestor in enumerate(ancestors)
    }
    tree = build_tree(as_alignment(rows))
    assert format_newick(tree) == format_newick(build_tree(as_alignment(rows)))
    for clade in range(3):
        assert to_ete(tree).check_monophyly([f"{clade}-{k}" for k in range(4)], "name", unrooted=True)[0]


def test_without_the_package_fasttree_on_the_path_serves(tmp_path, monkeypatch):
    monkeypatch.setattr(tree_building, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    alignment = as_alignment({"a": "MKV", "b": "MRV"})
    with pytest.raises(InputError, match="put FastTree on PATH"):
        build_tree(alignment)
    program = tmp_path / "FastTree"
    program.write_text("#!/bin/sh\necho '(1:0.25,0:-0.001);'\n")
    program.chmod(0o755)
    assert format_newick(build_tree(alignment)) == "(b:0.25,a:5e-09);\n"
    program.write_text("#!/bin/sh\necho 'Out of memory' >&2; exit 1\n")
    with pytest.raises(ChildProcessError, match="Out of memory"):
        build_tree(alignment)


@pytest.mark.parametrize(
    ("alignment", "structure", "shape", "first"),
    [
        ("1fqg_TEM1/BLAT_ECOLX.a2m", "1fqg_TEM1/1FQG.pdb", (8403, 253), "V29"),
        ("1rx2_DHFR/DHFR.a2m", "1rx2_DHFR/1RX2.pdb", (3629, 159), "M1"),
        ("3tgi_trypsin/s1Ahalabi_1470_nosnakes.an", "3tgi_trypsin/3TGI.pdb", (1390, 223), "I1"),
        ("toxd/toxd.a3m", "toxd/toxd.pdb", (13448, 59), "Q1"),
    ],
)
def test_published_pairs_load_as_they_stand(real_data, alignment, structure, shape, first):
    family = load_family(real_data / "as-published" / alignment, structure=real_data / "as-published" / structure)
    settled = family.alignment
    assert settled.codes.shape == shape
    assert f"{decode(settled.codes[settled.focus])[0]}{settled.positions[0]}" == first
    assert len(family.contacts) > settled.n_sites


def test_a_focus_chosen_by_a_structure_counts_its_insertions(real_data, tmp_path):
    from Bio import AlignIO

    folder = real_data / "as-published/1fqg_TEM1"
    rows = AlignIO.read(folder / "BLAT_ECOLX.a2m", "fasta")
    lines = [f"{row.id} {row.seq}" for row in (rows[-1], rows[0])]
    (tmp_path / "a.sto").write_text("\n".join(["# STOCKHOLM 1.0", *lines, "//"]))
    settled = load_family(tmp_path / "a.sto", structure=folder / "1FQG.pdb").alignment
    assert settled.positions.tolist() == [k for k, letter in enumerate(rows[0].seq, 24) if letter.isupper()]


def test_stored_notices_do_not_say_where_the_inputs_lay(tmp_path, monkeypatch, caplog):
    (tmp_path / "secret").mkdir()
    (tmp_path / "secret" / "rows.fasta").write_text(">a\nMKVW\n>a\nMKVW\n>b\nMRVW\n")
    (tmp_path / "secret" / "tree.nwk").write_text("(a:1,a_2:0,'b c':1);")
    monkeypatch.chdir(tmp_path)
    stored = []
    for folder in (tmp_path / "secret", "./secret"):
        with collect_notices() as notices:
            load_family(f"{folder}/rows.fasta", tree=f"{folder}/tree.nwk")
        stored.append(notices)
    assert stored[0] == stored[1] and "secret" not in "".join(stored[0])
    assert [notice.split()[0] for notice in stored[0]] == ["rows.fasta:", "tree.nwk", "Matched"]
    assert "secret/rows.fasta" in caplog.text
