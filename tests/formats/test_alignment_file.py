import pickle

import numpy as np
import pytest
from Bio import AlignIO, SeqIO
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmn_phylo.formats.alignments.reading import read_alignment
from ctmn_phylo.formats.alignments.stockholm import iter_stockholm_families
from ctmn_phylo.formats.alignments.writing import alignment_writer
from ctmn_phylo.protein.alphabet import LETTERS, decode
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices

NAMES = ("Human", "Mouse", "Yeast")
ROWS = ["MKVLAEWH", "MR-LAEBH", "MKXLSE--"]
SAVED = {
    "fasta": ">Human\nMKVLAEWH\n>Mouse\nMR-LAEBH\n>Yeast\nMKXLSE--",
    "fasta, untidy": "; note\n\n>Human a kinase\nmkvl aewh\n\n >Mouse\t9\nMR.L\nAEBH \n>Yeast\nMk?lSE~~\n",
    "fasta, stops": ">Human\nMKVLAEWH*\n>Mouse\nMR-LAEBH*\n>Yeast\nMKULSE--\n",
    "fasta, column of stops": ">Human\nMKVLAEWH*\n>Mouse\nMR-LAEBH*\n>Yeast\nMKOLSE---\n",
    "a2m": ">Human\nMKV..LAEWH\n>Mouse\nMR-ggLAEBH\n>Yeast\nMKXa.LSE--\n",
    "a3m": "#8\t1\n>ss_pred\nCCHHHHCC\n>ss_conf\n12345678\n>Human\nMKVLAEWH\n>Mouse\nMR-ggLAEBH\n>Yeast\nMKXLSE--\n\0",
    "stockholm": "# STOCKHOLM 1.0\n#=GF ID x\nHuman MKVL\n#=GR Human SS CCHH\nMouse MR.L\nYeast MKXL\n\n"
    "Human AEWH\nMouse AEBH\nYeast SE..\n//\n",
    "stockholm, insertions": "# STOCKHOLM 1.0\nHuman MKV.LAEWH\nMouse MR-gLAEBH\nYeast MKX.LSE--\n//\n",
    "clustal": "CLUSTAL W\n\nHuman  MKVL 4\nMouse  MR-L 3\nYeast  MKXL 4\n       *: *\n\n"
    "Human  AEWH\nMouse  AEBH\nYeast  SE--\n",
    "phylip, relaxed": "3 8\nHuman MKVLAEWH\nMouse MR-LAEBH\nYeast MKXLSE--\n",
    "phylip, sequential": " 3 8\nHuman     MKVLA\nEWH\nMouse     MR-LA\nEBH\nYeast     MKXLS\nE--\n",
    "phylip, interleaved": "3 8\nHuman     MK VL\nMouse     MR -L\nYeast     MK XL\n\nAEWH\nAEBH\nSE--\n",
    "phylip, names again": "3 8 I\nHuman MKVL\nMouse MR-L\nYeast MKXL\n\nHuman AEWH\nMouse AEBH\nYeast SE--\n",
    "phylip, paml": "3 8\n\nHuman\nMKVLAEWH\nMouse\n.R-...B.\nYeast\n..?.S.--\n\nA note.\n",
    "nexus": "#NEXUS\nbegin data; dimensions ntax=3 nchar=8; format datatype=protein gap=~ missing=0;\nmatrix\n"
    "'Human' MKVL\nAEWH [8]\nMouse MR~LAE{D N}H\nYeast MK0LSE~~;\nend;\n",
    "nexus, interleaved": "#NEXUS\nBEGIN TAXA; DIMENSIONS NTAX = 3; END;\nBEGIN CHARACTERS; DIMENSIONS NCHAR=8;\n"
    "FORMAT INTERLEAVE MATCHCHAR=.;\nMATRIX\nHuman MKVL\nMouse .R-.\nYeast ..(AC).\n\n"
    "Human AEWH\nMouse ..B.\nYeast S.--\n;\nEND;\n",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alignments")

    def write_and_read(text, name="alignment", **options):
        (folder / name).write_text(text)
        return read_alignment(folder / name, **options)

    return write_and_read


def rows_of(alignment):
    return [decode(row) for row in alignment.codes]


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_alignment(read, text):
    for spaced in (text, text.replace("\n", "\n\n"), text.replace("\n\n", "\n"), text.replace("\n", " \n")):
        alignment = read(spaced)
        assert (alignment.names, rows_of(alignment)) == (NAMES, ROWS)


def test_one_sequence_per_line(read):
    alignment = read("\n".join(ROWS))
    assert (alignment.names, rows_of(alignment)) == (("seq1", "seq2", "seq3"), ROWS)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("2 4\nHomo sapieMKVL\nMus m     MRVL\n", ("Homo sapie", "Mus m")),
        ("2 4\nHomo_sapiens_1 MKVL\nHomo_sapiens_2 MRVL\n", ("Homo_sapiens_1", "Homo_sapiens_2")),
        ("2 4\nHomo sapiens one  MKVL\nMus  MRVL\n", ("Homo sapiens one", "Mus")),
        (">Homo sapiens\nMKVL\n>Homo erectus\nMRVL\n", ("Homo sapiens", "Homo erectus")),
        (">a\nMKVL\n>a\nMRVL\n", ("a", "a_2")),
        (">\nMKVL\n>\nMRVL\n", ("seq1", "seq2")),
        (">sa_1\nMKVL\n>aa_2\nMRVL\n", ("sa_1", "aa_2")),
        ("# STOCKHOLM 1.0\na MK\na MR\n\na VL\na VL\n//", ("a", "a_2")),
    ],
)
def test_names(read, text, names):
    alignment = read(text)
    assert (alignment.names, rows_of(alignment)) == (names, ["MKVL", "MRVL"])


def test_phylip_whose_names_could_be_residues(read):
    assert rows_of(read("2 7\nA MKVW\nL EW\nH RVLW\nM EW\n")) == ["MKVWLEW", "RVLWMEW"]
    assert rows_of(read("2 6\nA MK\nL EW\nHRVL\nMEWW\n")) == ["MKHRVL", "EWMEWW"]
    assert rows_of(read("2 9\nA MKV\nL EW\nKKK\nH RVL\nMEW\nRRR\n")) == ["MKVLEWKKK", "RVLMEWRRR"]
    both = "\nA MKV\nL EWW\nH RVL\nM EWW\n"
    assert rows_of(read("2 7 S" + both)) == ["MKVLEWW", "RVLMEWW"]
    assert rows_of(read("2 7 I" + both)) == ["MKVHRVL", "EWWMEWW"]
    with pytest.raises(InputError, match="Add I or S"):
        read("2 7" + both)


@pytest.mark.parametrize(
    ("text", "name", "focus", "row", "positions"),
    [
        (">P/24-26\nM-KV\n>b\nMRKV\n", "x.fasta", None, None, [1, 2, 3, 4]),
        (">P/24-26\nM-KV\n>b\nMRKV\n", "x.fasta", "P", 0, [24, 25, 26]),
        (">P/24-26\nM-KV\n>b\nMRKV\n", "x.a2m", None, 0, [24, 25, 26]),
        (">P/24-29\nhpM-KeV\n>b\n..MRK.V\n", "x.fasta", None, 0, [26, 27, 29]),
        (">a\nMKVL\n>sp|Q1|B_HUMAN x\nwM-ggVL\n", "x", "Q1", 1, [2, 5, 6]),
        (">a\nMKvL\n>b\nMK-L\n", "x", None, None, [1, 2, 3, 4]),
        ("# STOCKHOLM 1.0\na MK.L\nb/5-8 MKvL\n//", "x", None, None, [1, 2, 4]),
        ("# STOCKHOLM 1.0\na MK.L\nb/5-8 MKvL\n//", "x", "b/5-8", 1, [5, 6, 8]),
    ],
)
def test_the_focus_and_its_numbering(read, text, name, focus, row, positions):
    alignment = read(text, name, focus=focus)
    assert (alignment.focus, alignment.positions.tolist(), alignment.n_sites) == (row, positions, len(positions))


@pytest.mark.parametrize(("focus", "message"), [("Humn", "Did you mean 'Human'"), ("P", "several"), ("e", "only gaps")])
def test_a_bad_focus(read, focus, message):
    with pytest.raises(InputError, match=message):
        read(">Human\nMK\n>P/1-2\nMK\n>P/5-6\nMK\n>e\n--\n", focus=focus)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (SAVED["a3m"], "skipped 2 annotations"),
        (SAVED["nexus, interleaved"].replace("MATCHCHAR=.", ""), "first row's letter"),
        (">a\nMK\n>a\nMK\n", "renamed 1 row"),
        (">a\nM*K\n>b\nMRK\n", "1 stop"),
        ("1 4\na MKVL\nb MRVL\n", "ignored 1 line"),
        (SAVED["stockholm"] * 2, "2 families; the first, 'x'"),
    ],
)
def test_nothing_is_dropped_or_changed_silently(read, text, notice):
    with collect_notices() as notices:
        read(text)
    assert notice in notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "no sequences"),
        (">a\nACGTACGT\n>b\nacgu-NGT\n", "DNA or RNA"),
        (SAVED["nexus"].replace("protein", "dna"), "not protein"),
        (">a\nMKVL\n>b\nMKV\n>c\nMK\n", "not aligned. Align them"),
        (">a\nMK-L\n>b\nMKVL\n>c\nMKVL\n>d\nMK", r"row 4 \('d'\) has 2 columns, but most have 4"),
        (">a\nMK-L\n>b\nMKaVL\n>c\nMKVaaL\n>d\nMaaaK", "2 match columns"),
        (">a\nMKVL\n>b\n>c\nMKVL\n", r"row 2 \('b'\) has no sequence"),
        (">a\nMKVL\n>b\nMK3L\n", "'3' in column 3"),
        (">a\nMKéL\n", "'é' in column 3"),
        ("My proteins\n>a\nMKVL\n", "text above"),
        ("(a:1,b:1);", "looks like a tree"),
        (SAVED["stockholm"][:-3], "cut short"),
        ("3 4\na MKVL\nb MRVL\n", "ends after 2 rows"),
        ("2 4\na MKVL\nb MRV\n", "row 'b' has 3"),
        (SAVED["nexus"].replace("ntax=3", "ntax=4"), "NTAX is 4"),
        ("99999999999 4\na MKVL\n", "the limit is 10,000,000"),
        (">a\n" + "M" * 100_001, "the limit is 100,000"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=600)
@given(
    st.sampled_from(list(SAVED.values())),
    st.integers(0, 300),
    st.integers(0, 12),
    st.text(">#;/[]{}'=\n Aa.-*0é", max_size=3),
)
def test_a_damaged_file_gives_an_alignment_or_an_input_error(read, text, place, cut, inserted):
    place %= len(text)
    try:
        alignment = read(text[:place] + inserted + text[place + cut :])
    except InputError:
        return
    assert alignment.codes.shape == (len(set(alignment.names)), len(alignment.positions))
    assert alignment.codes.max() < len(LETTERS) and (np.diff(alignment.positions) > 0).all()


def test_a_stream_of_families_survives_a_bad_one(tmp_path):
    unfinished = "# STOCKHOLM 1.0\n#=GF AC PF2\na MK\n"
    (tmp_path / "many.sto").write_text(SAVED["stockholm"] + "\n" + unfinished + SAVED["stockholm, insertions"])
    families = pickle.loads(pickle.dumps(list(iter_stockholm_families(tmp_path / "many.sto"))))
    assert [family.name for family in families] == ["x", "PF2", "family3"]
    assert families[2].records().names == list(NAMES)
    with pytest.raises(InputError, match=r"family 'PF2'.*cut short"):
        families[1].records()


@pytest.mark.parametrize(
    ("name", "theirs"), [("a.fa", "fasta"), ("a.phy", "phylip-relaxed"), ("a.nex", "nexus"), ("a.sto", "stockholm")]
)
def test_what_we_write_is_read_by_biopython_and_by_us(tmp_path, name, theirs):
    names = ["P1/1-100", "a_name_longer_than_ten", "sp|Q1|X"]
    codes = np.random.default_rng(1).integers(0, 22, (3, 70), dtype=np.uint8)
    for path in (tmp_path / name, tmp_path / f"{name}.gz"):
        with alignment_writer(path, n_rows=3, n_sites=70) as writer:
            writer.write(names[:2], codes[:2])
            writer.write(names[2:], codes[2:])
        again = read_alignment(path)
        assert list(again.names) == names and (again.codes == codes).all()
    assert [(row.id, row.seq) for row in AlignIO.read(tmp_path / name, theirs)] == list(
        zip(names, rows_of(again), strict=True)
    )


@given(
    st.lists(st.text("ab '\"#/;[>\né", min_size=1, max_size=4), min_size=1, max_size=3),
    st.sampled_from(["fasta", "phylip", "nexus", "stockholm"]),
)
def test_no_name_breaks_a_written_file(tmp_path_factory, names, format):
    path = tmp_path_factory.getbasetemp() / "written"
    names = [name + str(row) for row, name in enumerate(names)]
    codes = np.arange(5 * len(names), dtype=np.uint8).reshape(-1, 5)
    with alignment_writer(path, format=format, n_rows=len(names), n_sites=5) as writer:
        writer.write(names, codes)
    assert read_alignment(path).codes.tolist() == codes.tolist()


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("clustal/hedgehog.aln", "clustal"),
        ("newick/PF00014_mgap6_subalignment.fasta", "fasta"),
        ("params/small.fasta", "fasta"),
        ("a2m/gb1.a2m", "fasta"),
        ("phylip/interlaced.phy", "phylip"),
        ("phylip/sequential.phy", "phylip-sequential"),
        ("phylip/standard-test-chars-protein.relaxed.phylip", "phylip-relaxed"),
        ("nexus/avian-ovomucoids.chars.nexus", "nexus"),
        ("stockholm/fn3.sto", "stockholm"),
        ("stockholm/globins4.sto", "stockholm"),
        ("stockholm/pfam2.seed.txt", "stockholm"),
    ],
)
def test_real_alignments_agree_with_biopython(real_data, name, theirs):
    alignment = read_alignment(real_data / "formats" / name)
    with (real_data / "formats" / name).open(encoding="latin-1") as stream:
        records = AlignIO.read(stream, theirs)
    assert list(alignment.names) == [record.id for record in records]
    assert rows_of(alignment) == [str(record.seq).upper().translate(str.maketrans(".?*", "-XX")) for record in records]


def test_real_dots_stand_for_the_first_row(real_data):
    dotted = read_alignment(real_data / "formats/nexus/standard-test-chars-protein.interleaved.nexus")
    spelled = read_alignment(real_data / "formats/phylip/standard-test-chars-protein.relaxed.phylip")
    assert (dotted.names, rows_of(dotted)) == (spelled.names, rows_of(spelled))
    assert rows_of(read_alignment(real_data / "formats/phylip/stewart.aa"))[2].startswith("KVFERCELARTLKRLGMDGY")


def test_real_a2m_and_a3m_keep_every_homologue_and_match_column(real_data):
    for path in [*(real_data / "formats").glob("a3m/*"), real_data / "formats/a2m/example_aln.a2m"]:
        with path.open() as stream:
            records = [row for row in SeqIO.parse(stream, "fasta-pearson") if not row.id.startswith("ss_")]
        matches = ["".join(c for c in str(row.seq) if c.isupper() or c == "-") for row in records]
        assert rows_of(read_alignment(path)) == [row.replace("O", "X").replace("U", "X") for row in matches]
