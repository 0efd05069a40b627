import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.formats.history import read_history, write_history
from ctmn_phylo.formats.newick import parse_newick
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.simulation.evolve import evolve
from tests.simulation.theory import small_network

TREE = parse_newick("(('=a,1':2,'b c':1.5)in:3,'#3':4)top;", "tree")
POSITIONS = np.array([24, 25, 30])
HEADER = "node\tparent\ttime\tposition\told\tnew\n"


@pytest.mark.parametrize("name", ["history.tsv", "history.csv", "history.tsv.gz"])
def test_a_history_comes_back_exactly(tmp_path, name):
    history = evolve(small_network(3, 3), TREE, np.zeros(3), seed=1, history=True).history
    assert set(history.node) == {1, 2, 3, 4}
    write_history(tmp_path / name, [history], TREE, POSITIONS, "XYZ")
    for written, read in zip(history, read_history(tmp_path / name, TREE, POSITIONS, "XYZ"), strict=True):
        assert np.array_equal(written, read)


def test_rows_may_come_in_any_order_or_not_at_all(tmp_path):
    (tmp_path / "h").write_text(HEADER + "b c\tin\t1\t30\ty\tz\nb c\tin\t0,25\t30\tX\tY\nin\ttop\t0.1\t24\tX\tZ\n")
    history = read_history(tmp_path / "h", TREE, POSITIONS, "XYZ")
    assert [array.tolist() for array in history] == [[1, 3, 3], [0.1, 0.25, 1], [0, 2, 2], [0, 0, 1], [2, 1, 2]]
    (tmp_path / "h").write_text(HEADER)
    assert len(read_history(tmp_path / "h", TREE, POSITIONS, "XYZ").node) == 0


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("out top 0.1 24 X Y", "node 'out'"),
        ("in top 3.1 24 X Y", "not on the branch"),
        ("in top 0.1 26 X Y", "position '26'"),
        ("in top 0.1 24 X A", "new 'A'"),
        ("in top 0.1 24 X X", "same letter"),
    ],
)
def test_a_row_that_does_not_fit_is_named(tmp_path, row, cause):
    (tmp_path / "h").write_text(HEADER + row.replace(" ", "\t"))
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_history(tmp_path / "h", TREE, POSITIONS, "XYZ")


CELLS = st.sampled_from(["in", "top", "0.1", "-1", "24", "1e400", "X", "Y", "", '"'])


@given(st.lists(st.lists(CELLS, max_size=7), max_size=3))
def test_any_table_gives_a_history_or_an_input_error(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any-history.tsv"
    path.write_text(HEADER + "\n".join(map("\t".join, rows)))
    try:
        history = read_history(path, TREE, POSITIONS, "XYZ")
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert (history.time <= TREE.branch_lengths[history.node]).all()
