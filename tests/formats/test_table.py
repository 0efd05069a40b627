import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.formats.table import parse_table, read_table, write_table
from ctmn_phylo.runtime.errors import InputError

SAVED = {
    "tabs": "i\tj\tscore\n1\t5\t0.5\n2\t9\t-1.25\n",
    "commas": "I, J, Score\n1, 5, 0.5\n2, 9, -1.25",
    "semicolons": "sep=;\ni;j;score\n1;5;0,5\n;;\n2;9;-1,25\n",
    "quoted": '"i","j","score"\n"1","5","0,5"\n"2","9","−1,25"\n',
    "spaces": "  i   j score\n  1.0 5   5e-1\n\n  2   9 -1.25\n",
    "title": "Pairs i and j, by score\n,,\ni,j,score,\n1,5,0.5,\n# checked\n2,9,-1.25,\n",
    "commented header": "# i j score\n1 5 0.5\n2 9 -1.25\n",
    "pandas": ",i,j,score\n0,1,5,0.5\n1,2,9,-1.25\n",
    "R": '"i" "j" "score"\n"1" 1 5 0.5\n"2" 2 9 -1.25\n',
    "cell of two lines": 'i,j,score,note\n1,5,0.5,"one\ntwo"\n2,9,-1.25\n',
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_columns(text):
    table = parse_table(text, "t", expect=("i", "j"))
    assert table.integers("i").tolist() == [1, 2]
    assert table.integers("J").tolist() == [5, 9]
    assert table.numbers("score").tolist() == [0.5, -1.25]


@pytest.mark.parametrize("text", ["1 5 0,5\n2 9 1,5\n", "1;5;0,5\n2;9;1,5", "1, 5, 0.5\n2, 9, 1.5", "1,5,.5\n2,9,1.5"])
def test_a_table_without_a_header(text):
    table = parse_table(text, "t", expect=("i", "j"))
    assert table.header == ()
    assert [table.numbers(column).tolist() for column in range(3)] == [[1, 2], [5, 9], [0.5, 1.5]]


def test_a_title_that_is_an_expected_name_is_not_the_header():
    table = parse_table("Mutant\nMutant;DMS score\nK5R,A6G;1\n", "t", expect=["mutant"])
    assert (table.titles, table.header, table.rows) == (
        ("Mutant", "DMS score"),
        ("mutant", "dms_score"),
        [["K5R,A6G", "1"]],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i,j\n\n1,x\n", "line 3: expected a number"),
        ("i,j\n1,2.5\n", "line 2: expected a whole number"),
        ("i;j\n1;1.000\n", "thousands"),
        ("i,j\n1,1e999\n", "expected a number"),
        ('i,j\n1,"2\n3,4\n', "line 2: a cell has no end"),
        ("i,j\n7,2,5\n", "line 2 has 3 cells"),
        ("i,j,J\n1,2,3\n", "several columns"),
        ("i,k\n1,2\n", "no column named 'j'"),
    ],
)
def test_faults_are_placed(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "t", expect=("i", "j")).integers("j")


def test_formulas_are_disarmed_and_numbers_are_not(tmp_path):
    rows = [["=1+1", -0.5], ["@x", np.float32(0.1)], ["-2+3", np.nan], ["-3e-2", None], ["-", 7]]
    write_table(tmp_path / "t.csv", ["name", "+value"], rows)
    assert (tmp_path / "t.csv").read_text() == "name,'+value\n'=1+1,-0.5\n'@x,0.1\n'-2+3,\n-3e-2,\n-,7\n"


@given(st.lists(st.text("#=+-@'\",;\t a1é").map(str.strip), min_size=1), st.sampled_from(["t.csv", "t.tsv.gz"]))
def test_text_survives_writing_and_reading(tmp_path_factory, cells, name):
    path = tmp_path_factory.getbasetemp() / name
    write_table(path, ["text", "row"], [(cell, row) for row, cell in enumerate(cells)])
    assert read_table(path, expect=["text"]).column("text") == cells


@given(st.text('ij12.,;\t "#\n-e|'))
def test_any_text_gives_a_table_or_an_input_error(text):
    try:
        table = parse_table(text, "t", expect=("i", "j"))
        assert len(table.integers(0)) == len(table.lines)
    except InputError:
        pass
